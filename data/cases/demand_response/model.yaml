# Capone et al. (2021), case 3: the plant of Fig. 1 and Table 1, its network, and 58 buildings that may run early.
# Each input is marked printed, inferred, assumed, calibrated or synthetic.
#
# series.csv holds a winter, an autumn, a summer and a spring day. `Study.model_series` makes it from buildings.csv and
# the public data in data/raw, whose licences it keeps (data/LICENSES.md). Its shapes are public data, and its sizes are:
#   space heating, hot water, electricity, solar, sale_price    calibrated to cases 1 and 2 and to the three stores
#   each building's start and start-up peak                     synthetic, and calibrated to the cuts of the peak
#   the fee in purchase_price                                   assumed
#   cooling, each building's share                              synthetic
format: 1
series: series.csv
time:
  step: 15min                             # printed
  weights: [91.25, 91.25, 91.25, 91.25]   # inferred: Eq. 2 sums over a year, and four days stand for it
carriers: {gas: kW, electricity: kW, grid_power: kW, heat: kW, cooling: kW}
hubs:
  plant:
    gas:      {type: import, carrier: gas, price: 0.029}                   # calibrated
    purchase: {type: import, carrier: grid_power, price: purchase_price}
    sale:     {type: export, carrier: grid_power, price: sale_price}
    PV:       {type: import, carrier: electricity, max: solar}

    # Sizes are printed. Efficiencies are assumed, but for the heat pump's 2.5, which is calibrated.
    CHP:          {type: converter, inputs: {gas: 1}, outputs: {electricity: 0.36, heat: 0.45}, max: {gas: 4000}}
    heat_pump:    {type: converter, inputs: {electricity: 1}, outputs: {heat: 2.5}, max: {electricity: 500}}
    boiler:       {type: converter, inputs: {gas: 1}, outputs: {heat: 0.9}, max: {gas: 4000}}
    heat_pump_cooling: {type: converter, inputs: {electricity: 1}, outputs: {cooling: 3.5}, max: {electricity: 200}}
    absorption_chiller: {type: converter, inputs: {heat: 1}, outputs: {cooling: 0.7}, max: {heat: 600}}
    transformer_in:  {type: converter, inputs: {grid_power: 1}, outputs: {electricity: 0.97}}
    transformer_out: {type: converter, inputs: {electricity: 1}, outputs: {grid_power: 0.97}}

    # Printed: ideal, and empty at the start of each day. Inferred: the price, from 746 EUR a year for 700 kWh.
    store: {type: storage, carrier: heat, initial: 0, capacity_price: 1.0657}

    cooling_load:     {type: load, carrier: cooling, flow: cooling}
    electricity_load: {type: load, carrier: electricity, flow: electricity}

    # Printed: the balances are inequalities, so a surplus may be dissipated. One of cooling never pays.
    surplus_heat:        {type: export, carrier: heat}
    surplus_electricity: {type: export, carrier: electricity}

    # Not in the paper, and unused on its four days: a load beyond the plant's means is counted instead of refused.
    unmet_heat:    {type: import, carrier: heat, price: 10}
    unmet_cooling: {type: import, carrier: cooling, price: 10}

  # Printed: the number of buildings, and the shift. Case 4 has 60min; cases 1 and 2 have 0.
  B1: {demand: &demand {type: load, carrier: heat, flow: B1, shift: 30min}}
  B2: {demand: {<<: *demand, flow: B2}}
  B3: {demand: {<<: *demand, flow: B3}}
  B4: {demand: {<<: *demand, flow: B4}}
  B5: {demand: {<<: *demand, flow: B5}}
  B6: {demand: {<<: *demand, flow: B6}}
  B7: {demand: {<<: *demand, flow: B7}}
  B8: {demand: {<<: *demand, flow: B8}}
  B9: {demand: {<<: *demand, flow: B9}}
  B10: {demand: {<<: *demand, flow: B10}}
  B11: {demand: {<<: *demand, flow: B11}}
  B12: {demand: {<<: *demand, flow: B12}}
  B13: {demand: {<<: *demand, flow: B13}}
  B14: {demand: {<<: *demand, flow: B14}}
  B15: {demand: {<<: *demand, flow: B15}}
  B16: {demand: {<<: *demand, flow: B16}}
  B17: {demand: {<<: *demand, flow: B17}}
  B18: {demand: {<<: *demand, flow: B18}}
  B19: {demand: {<<: *demand, flow: B19}}
  B20: {demand: {<<: *demand, flow: B20}}
  B21: {demand: {<<: *demand, flow: B21}}
  B22: {demand: {<<: *demand, flow: B22}}
  B23: {demand: {<<: *demand, flow: B23}}
  B24: {demand: {<<: *demand, flow: B24}}
  B25: {demand: {<<: *demand, flow: B25}}
  B26: {demand: {<<: *demand, flow: B26}}
  B27: {demand: {<<: *demand, flow: B27}}
  B28: {demand: {<<: *demand, flow: B28}}
  B29: {demand: {<<: *demand, flow: B29}}
  B30: {demand: {<<: *demand, flow: B30}}
  B31: {demand: {<<: *demand, flow: B31}}
  B32: {demand: {<<: *demand, flow: B32}}
  B33: {demand: {<<: *demand, flow: B33}}
  B34: {demand: {<<: *demand, flow: B34}}
  B35: {demand: {<<: *demand, flow: B35}}
  B36: {demand: {<<: *demand, flow: B36}}
  B37: {demand: {<<: *demand, flow: B37}}
  B38: {demand: {<<: *demand, flow: B38}}
  B39: {demand: {<<: *demand, flow: B39}}
  B40: {demand: {<<: *demand, flow: B40}}
  B41: {demand: {<<: *demand, flow: B41}}
  B42: {demand: {<<: *demand, flow: B42}}
  B43: {demand: {<<: *demand, flow: B43}}
  B44: {demand: {<<: *demand, flow: B44}}
  B45: {demand: {<<: *demand, flow: B45}}
  B46: {demand: {<<: *demand, flow: B46}}
  B47: {demand: {<<: *demand, flow: B47}}
  B48: {demand: {<<: *demand, flow: B48}}
  B49: {demand: {<<: *demand, flow: B49}}
  B50: {demand: {<<: *demand, flow: B50}}
  B51: {demand: {<<: *demand, flow: B51}}
  B52: {demand: {<<: *demand, flow: B52}}
  B53: {demand: {<<: *demand, flow: B53}}
  B54: {demand: {<<: *demand, flow: B54}}
  B55: {demand: {<<: *demand, flow: B55}}
  B56: {demand: {<<: *demand, flow: B56}}
  B57: {demand: {<<: *demand, flow: B57}}
  B58: {demand: {<<: *demand, flow: B58}}
networks:
  mains:
    carrier: heat
    physics: transient
    pipes: pipes.csv          # synthetic, and calibrated to the printed length of 4.5 km
    supply_limits: [85, 85]   # assumed
    return_temperature: 55    # assumed
    lowest_return: 30         # assumed
    ground_temperature: 10    # assumed
