# A small run that leaves figures/ alone: snakemake all --configfile config.quick.yaml
# It is laid over config.yaml, whose other settings still hold.
run: quick
members: 1
design: {whole_year: false, points: 2, window: 3}
hub_network: {study_hours: 24}
coupled_mpc: {hours: 96, capacities: [0, 21], windows: [1, 6, 24], window_hours: 96, slsqp_hours: 6}
trigeneration: {map_points: 4}
demand_response: {run_trials: false, generations: 5, population: 12, rounds: 1, peak_prices: [], store_power_limits: [0], sale_factors: [1.8], year_stride: 30}
heat_power_flow: {particles: 20, generations: 40, variants: [], tank_scales: []}
