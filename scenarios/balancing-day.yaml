# The system and the volumes of FCR are the test system in the Nordic TSOs' requirements for FCR (2025). FCR's capacity
# prices are from Fingrid's yearly market of 2018, and aFRR's 300 MW from Svenska kraftnät for 2018.
# Every other price and volume, and the imbalance, are assumed.
format: 1
description: A Nordic day that FCR, aFRR and mFRR balance with no response from demand, and what the TSO pays for it.
start: 2023-01-17T00:00+01:00
timezone: Europe/Copenhagen
duration: 24 h
seed: 0
currency: EUR
engine: direct

components:
  # The imbalance has three parts. To play a measured one, remove them and put a `series` at the area.
  forecast_error: {type: random_walk, at: "grid[nordic]", deviation: 400 MW, memory: 4 h}
  noise: {type: random_walk, at: "grid[nordic]", deviation: 50 MW, memory: 2 min}
  schedules:
    type: schedule_imbalance
    at: grid[nordic]
    peak: 50 GW
    # Eastern Denmark's shape, as in as4, computed from Energinet's data (www.energidataservice.dk, CC BY 4.0)
    day_shape: [0.7060, 0.6983, 0.6851, 0.6776, 0.6687, 0.6890, 0.7627, 0.8467, 0.8922, 0.9098, 0.9243, 0.9264,
                0.9254, 0.9186, 0.9126, 0.9067, 0.9480, 1.0000, 0.9713, 0.9087, 0.8563, 0.8118, 0.7683, 0.7265]
  grid:
    type: power_system
    step: 5 s
    internal_step: 100 ms
    areas:
      nordic:
        kinetic_energy: 190 GW s
        demand: 42 GW
        load_relief: 1 %/Hz
        reserves:
          fcr_n: {product: nordic-fcr-n, volume: 600 MW, capacity_price: 14 EUR/MW/h, premium: 15 EUR/MWh}
          fcr_d: {product: nordic-fcr-d, volume: 1450 MW, capacity_price: 2.8 EUR/MW/h}
        limits: {instantaneous: 1 Hz}
  tso:
    type: balancing
    at: grid[nordic]
    bias: 6420 MW/Hz  # FCR-N and load relief
    band: 100 mHz
    afrr:
      up:
        first: {volume: 100 MW, premium: 10 EUR/MWh, capacity_price: 15 EUR/MW/h}
        second: {volume: 100 MW, premium: 30 EUR/MWh, capacity_price: 15 EUR/MW/h}
        third: {volume: 100 MW, premium: 60 EUR/MWh, capacity_price: 15 EUR/MW/h}
      down:
        first: {volume: 100 MW, premium: 10 EUR/MWh, capacity_price: 15 EUR/MW/h}
        second: {volume: 100 MW, premium: 30 EUR/MWh, capacity_price: 15 EUR/MW/h}
        third: {volume: 100 MW, premium: 60 EUR/MWh, capacity_price: 15 EUR/MW/h}
    mfrr:
      up:
        first: {volume: 200 MW, premium: 10 EUR/MWh}
        second: {volume: 200 MW, premium: 25 EUR/MWh}
        third: {volume: 200 MW, premium: 50 EUR/MWh}
        fourth: {volume: 400 MW, premium: 100 EUR/MWh}
        standby: {volume: 1450 MW, premium: 200 EUR/MWh, capacity_price: 5 EUR/MW/h}
      down:
        first: {volume: 200 MW, premium: 10 EUR/MWh}
        second: {volume: 200 MW, premium: 25 EUR/MWh}
        third: {volume: 200 MW, premium: 50 EUR/MWh}
        fourth: {volume: 400 MW, premium: 100 EUR/MWh}
        standby: {volume: 1450 MW, premium: 200 EUR/MWh}
