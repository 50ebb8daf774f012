# A job's usual seconds, by its rule and perhaps its first wildcard. They order the jobs and estimate the time left.
run_hub_network: 55
run_coupled_mpc: 190
run_trigeneration: 75
run_demand_response: 440
run_heat_power_flow: 200
run_design: 500
run_tour: 30
sweep_coupled_mpc: 140
ensemble: 55
ensemble coupled_mpc: 290
ensemble hub_network: 20
score: 10
