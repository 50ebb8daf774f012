# Each study's section sets parameters of its notebook; the others keep the notebook's defaults.
# A study's `series: my.csv` brings your own data, and the run then goes to results/runs/own/ (docs/own-data.md).
run: paper  # any other name keeps the whole run in results/runs/<name>/ and leaves figures/ alone
members: null  # how many of each study's other stand-ins in data/ensembles/ to run; null is all

design: {whole_year: true, points: 5, window: 48}

coupled_mpc:
  hours: null
  capacities: [0, 3, 6, 9, 12, 15, 18, 21]
  coupled_capacities: null  # all of `capacities`, as in the paper; [0, 3, 9, 21] takes a quarter of the time
  sweep_hours: null
  windows: [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 36, 48]
  window_hours: 720
  slsqp_hours: 48

trigeneration:
  map_points: 12

demand_response:
  generations: 256  # as in the paper
  run_trials: true
  population: 100  # not printed; the default of the paper's MATLAB search
  rounds: 4
  peak_prices: [0.1, 0.3]
  store_power_limits: [500, 0]
  sale_factors: [0.8, 1.0, 1.3, 1.6, 1.8, 2.0]
  year_stride: 1

heat_power_flow:
  particles: 30
  generations: 1500
  variants: [unfitted, hot+any_night, hot+dear_at_7, eq27, hot+eq27]
  tank_scales: [0.125, 0.25, 0.5, 0.75, 2]
