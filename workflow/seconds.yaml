# A job's usual seconds, by its rule and perhaps its first wildcard. They order the jobs and estimate the time left.
run_hub_network: 15
run_coupled_mpc: 35
run_trigeneration: 20
run_demand_response: 120
run_heat_power_flow: 55
run_design: 90
run_tour: 7
sweep_coupled_mpc: 40
ensemble: 15
ensemble coupled_mpc: 55
ensemble hub_network: 4
score: 3
clean_inputs: 2
