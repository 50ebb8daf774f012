# What should a business park and a housing estate build? All prices, efficiencies and limits are assumed.
format: 1
series: series.csv  # demands in kW, outdoor in °C, sun in kW/m², spot in EUR/kWh
time: {timezone: Europe/Rome}
interest: 0.05  # a price beside a lifetime is an investment in EUR, for each kW or kWh
carriers: {electricity: kW, heat: kW, gas: kW}
hubs:
  park:
    power: {type: load, carrier: electricity, flow: park_power}
    heating: {type: load, carrier: heat, flow: park_heat}
    grid: {type: import, carrier: electricity, price: {column: spot, plus: 0.09}, peak_price: 8, peak_period: month}
    feed_in: {type: export, carrier: electricity, price: spot, max: 2000}
    gas: {type: import, carrier: gas, price: 0.06}
    pv: {type: import, carrier: electricity, availability: {column: sun, times: 0.85}, max: 5000,
         capacity_price: 800, lifetime: 25, upkeep: 0.015}
    chp: {type: converter, inputs: {gas: 1}, outputs: {electricity: 0.38, heat: 0.47},
          capacity_price: {electricity: 1200}, lifetime: 15, upkeep: 0.04}
    heat_pump: {type: converter, inputs: {electricity: 1}, max: {heat: 3000},
                outputs: {heat: {column: outdoor, table: {-15: 1.8, 0: 2.5, 10: 3.1, 20: 3.8, 40: 4.5}}},
                capacity_price: {heat: 700}, lifetime: 20, upkeep: 0.02}
    battery: {type: storage, carrier: electricity, charge_efficiency: 0.95, discharge_efficiency: 0.95, duration: 2,
              initial: cyclic, capacity: 10 MWh, capacity_price: 250, lifetime: 15, upkeep: 0.01}
    pit: {type: storage, carrier: heat, standing_loss: 0.0001, duration: 100,  # a seasonal store of hot water
          initial: cyclic, capacity: 2000 MWh, capacity_price: 0.8, lifetime: 25, upkeep: 0.01}
  estate:
    power: {type: load, carrier: electricity, flow: estate_power}
    heating: {type: load, carrier: heat, flow: estate_heat}
    gas: {type: import, carrier: gas, price: 0.06}
    boiler: &boiler {type: converter, inputs: {gas: 1}, outputs: {heat: 0.92}, capacity_price: {heat: 120}, lifetime: 20}
networks:
  cable: {carrier: electricity, ports: {park: 2000, estate: 2000}}  # is there already
  pipe: {carrier: heat, ports: {park: 3000, estate: 3000}, loss: 0.05, build_price: 700000, lifetime: 40}
accounts:
  co2: {unit: t, max: 1200, flows: {park.gas: 0.2 kg/kWh, estate.gas: 0.2 kg/kWh, park.grid: 0.25 kg/kWh}}
baseline: {hubs.park.boiler: *boiler, hubs.park.pv: null, hubs.park.chp: null, hubs.park.heat_pump: null,  # doing nothing:
           hubs.park.battery: null, hubs.park.pit: null, networks.pipe: null, accounts.co2.max: null}  # grid and gas boilers
