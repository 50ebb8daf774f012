# A job's usual seconds, by its rule and perhaps its first wildcard. They order the jobs and estimate the time left.
run_hub_network: 30
run_coupled_mpc: 40
run_trigeneration: 50
run_demand_response: 300
run_heat_power_flow: 200
run_design: 150
run_tour: 20
sweep_coupled_mpc: 100
ensemble: 60
build_site: 20
