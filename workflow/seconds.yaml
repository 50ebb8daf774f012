# A job's usual seconds, by its rule and perhaps its first wildcard. They order the jobs and estimate the time left.
run_hub_network: 30
run_coupled_mpc: 80
run_trigeneration: 50
run_demand_response: 250
run_heat_power_flow: 170
run_design: 200
run_tour: 20
sweep_coupled_mpc: 90
ensemble: 50
ensemble coupled_mpc: 130
build_site: 10
