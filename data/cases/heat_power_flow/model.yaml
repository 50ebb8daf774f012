# The district of Ayele et al. (2021). A value is printed in the paper unless it is marked. The hubs' shares of the
# demands (`times`) are calibrated. basis.csv gives the origins, and marks the series and the branches too.
format: 1
series: series.csv  # demands and wind in kW, price in EUR/kWh, soil in °C
time: {timezone: Europe/Paris}
carriers: {electricity: kW, heat: kW, gas: kW}
hubs:
  "1":
    grid: {type: import, carrier: electricity, price: price}
    sale: {type: export, carrier: electricity, price: 0}
    tank: {type: tank, carrier: heat, volume: 40, heat_loss: 1.1189, initial_temperature: 35,
           least_temperature: 30, max_return: 95, deficit: 50}  # this line is assumed
  "2":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.08}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.08}, power_factor: 0.95}
    heat_pump: {type: converter, inputs: {electricity: 1}, outputs: {heat: 4}, max: {electricity: 200}, power_factor: 0.9}
  "3":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.12}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.12}, power_factor: 0.95}
  "4":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.09}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.09}, power_factor: 0.95}
  "5":
    wind: {type: load, carrier: electricity, flow: {column: wind_power, times: -1}}  # is never curtailed
  "6":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.1}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.1}, power_factor: 0.95}
    boiler: {type: converter, inputs: {gas: 1}, outputs: {heat: 0.9}, max: {gas: 300}}
    gas: {type: import, carrier: gas, price: 0.064}
  "7":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.07}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.07}, power_factor: 0.95}
  "8":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.07}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.07}, power_factor: 0.95}
  "9":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.14}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.14}, power_factor: 0.95}
  "10":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.13}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.13}, power_factor: 0.95}
    chp: {type: converter, inputs: {gas: 1}, outputs: {heat: 0.49, electricity: 0.37}, max: {gas: 538}}
    gas: {type: import, carrier: gas, price: 0.064}
  "11":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.07}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.07}, power_factor: 0.95}
  "12":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.07}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.07}, power_factor: 0.95}
  "13":
    heat_demand: {type: load, carrier: heat, flow: {column: heat_demand, times: 0.06}}
    electricity_demand: {type: load, carrier: electricity, flow: {column: electricity_demand, times: 0.06}, power_factor: 0.95}
networks:
  lines:
    carrier: electricity
    lines: branches.csv
    voltage: 4.16  # kV
    slack: "1"
    voltage_limits: [0.95, 1.05]
  pipes:
    carrier: heat
    pipes: branches.csv
    supply_limits: [65, 95]  # °C
    return_temperature: 35
    least_temperature: 15
    ground_temperature: soil_temperature  # synthetic
    pump: 1.electricity
    pump_efficiency: 0.8
    local_losses: 0.3
    substation_head: 5.1  # m
