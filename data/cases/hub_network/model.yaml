# The three hubs of Mabrouk, Majidniya and Lacarrière (2022).
#
#   printed     from the paper's Tables 1 and 2. A coefficient is the global efficiency times the carrier's share.
#               Port limits printed in W are read as kW, and water printed in kg/s as kg/h.
#   inferred    worked out from the paper's Table 3
#   calibrated  a series scaled to a weekly total that is worked out from Table 3
#   assumed     not in the paper
format: 1
series: ../../../results/inputs/hub_network.csv
carriers:
  solar: kW
  gas: kW
  waste: kW
  electricity: kW
  high_heat: kW
  mid_heat: kW
  raw_hydrogen: kW  # at low pressure
  hydrogen: kW  # at high pressure
  water: kg/h

hubs:
  renewable:
    sun: {type: import, carrier: solar, max: solar}  # calibrated; free, as printed
    wind_turbine: {type: import, carrier: electricity, max: wind}  # calibrated; 5 v³ kW, as printed
    pvt: {type: converter, inputs: {solar: 1}, outputs: {electricity: 0.1, mid_heat: 0.4}}  # printed
    electrolyser:  # printed
      {type: converter, inputs: {electricity: 1}, outputs: {raw_hydrogen: 0.9}, max: {raw_hydrogen: 400}}
    compressor:  # printed
      {type: converter, inputs: {electricity: 0.1, raw_hydrogen: 0.9}, outputs: {hydrogen: 0.9}, max: {hydrogen: 400}}
    fuel_cell:  # printed
      {type: converter, inputs: {hydrogen: 1}, outputs: {electricity: 0.5, high_heat: 0.25}, max: {electricity: 200}}
    desalination:  # printed; 650 kg/kW is read as kg/kWh
      {type: converter, inputs: {high_heat: 1}, outputs: {water: 650}, max: {water: 100000}}
    # Every store starts empty (assumed), and its printed efficiency applies each way (inferred).
    water_tank: {type: storage, carrier: water, capacity: 1000000}  # efficiency printed, capacity assumed
    hydrogen_tank:  # efficiency printed, capacity assumed
      {type: storage, carrier: hydrogen, capacity: 5000, charge_efficiency: 0.97, discharge_efficiency: 0.97}
    caes:  # compressed air; efficiency printed, capacity assumed
      {type: storage, carrier: electricity, capacity: 10000, charge_efficiency: 0.65, discharge_efficiency: 0.65}
    spare_heat: {type: export, carrier: mid_heat}  # printed

  residential:
    gas: {type: import, carrier: gas, price: 10}  # printed; the schedule is the same at any price above 0
    boiler: {type: converter, inputs: {gas: 1}, outputs: {mid_heat: 0.9}, max: {mid_heat: 2000}}  # printed
    heat_pump: {type: converter, inputs: {electricity: 1}, outputs: {mid_heat: 4}, max: {electricity: 500}}  # printed
    heat_store:  # efficiency printed, capacity assumed
      {type: storage, carrier: mid_heat, capacity: 10000, charge_efficiency: 0.8, discharge_efficiency: 0.8}
    battery:  # efficiency printed, capacity assumed
      {type: storage, carrier: electricity, capacity: 5000, charge_efficiency: 0.85, discharge_efficiency: 0.85}
    home_power: {type: load, carrier: electricity, flow: home_electricity}  # calibrated
    home_heat: {type: load, carrier: mid_heat, flow: home_heat}  # calibrated
    home_water: {type: load, carrier: water, flow: home_water}  # total printed, shape assumed
    spare_heat: {type: export, carrier: mid_heat}  # printed

  industrial:
    gas: {type: import, carrier: gas, price: 10}  # printed
    waste: {type: import, carrier: waste, min: 2000, max: 2000}  # inferred; free and must be burnt, as printed
    furnace: {type: converter, inputs: {waste: 1}, outputs: {high_heat: 0.85}, max: {high_heat: 5000}}  # printed
    chp:  # printed
      {type: converter, inputs: {gas: 1}, outputs: {electricity: 0.35, mid_heat: 0.25}, max: {electricity: 7200}}
    high_heat_pump:  # printed
      {type: converter, inputs: {electricity: 0.25, mid_heat: 0.75}, outputs: {high_heat: 1}, max: {electricity: 700}}
    exchanger: {type: converter, inputs: {high_heat: 1}, outputs: {mid_heat: 0.9}, max: {mid_heat: 1500}}  # printed
    office_power: {type: load, carrier: electricity, flow: office_electricity}  # calibrated
    process_power: {type: load, carrier: electricity, flow: process_electricity}  # calibrated
    process_heat: {type: load, carrier: high_heat, flow: process_heat}  # synthetic; total and peak calibrated
    office_heat: {type: load, carrier: mid_heat, flow: office_heat}  # calibrated
    office_water: {type: load, carrier: water, flow: office_water}  # calibrated
    spare_heat: {type: export, carrier: mid_heat}  # printed

# The paper has no equation for a port's printed limit. As in the authors' code, it holds for injection only.
networks:
  power_grid:
    carrier: electricity
    loss: 0.05  # inferred
    ports: {renewable: {inject: 3000}, residential: {inject: 5500}, industrial: {inject: 6300}}  # printed
  high_heat_grid:
    carrier: high_heat
    loss: 0.05  # inferred
    ports: {renewable: {inject: 200}, industrial: {inject: 600}}  # printed
  mid_heat_grid:
    carrier: mid_heat
    loss: 0.05  # inferred
    ports: {renewable: {inject: 2500}, residential: {inject: 5000}, industrial: {inject: 5000}}  # printed
  water_main:
    carrier: water
    loss: 0.05  # inferred
    ports: {renewable: {inject: 140000}, residential: {inject: 120000}, industrial: {inject: 22000}}  # printed
