# docker-compose up --build --scale worker=4
# Dask talks TLS, and the controller asks for a secret. Both keys are made at the first start, in the volume `keys`.
version: "3.8"

x-service: &service
  build: .  # with no shared `image` tag, on which parallel builds can collide
  init: true
  networks: [internal]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: {DASK_CONFIG: /keys/dask.yaml}
  volumes: ["keys:/keys:ro"]
  depends_on: &keys_are_made
    keys: {condition: service_completed_successfully}

services:
  keys:
    <<: *service
    command: [cosim, keys, /keys]
    volumes: ["keys:/keys"]
    depends_on: {}

  # Runs as4 once, with the TSO's price from the controller's container. Each start makes a new folder in runs/.
  runner:
    <<: *service
    command:
      - cosim
      - run
      - as4
      - --set=tso_price.type=mosaik
      - --set=tso_price.connect=controller:5600
      - --set=tso_price.secret_file=/keys/serve.secret
      - --set=tso_price.time_resolution=100 ms
      - "--set=tso_price.inputs={frequency_hz: Hz}"
      - "--set=tso_price.outputs={price_dkk_per_kwh: DKK/kWh}"
    working_dir: /results
    volumes: ["keys:/keys:ro", "results:/results"]
    depends_on:
      <<: *keys_are_made
      controller: {condition: service_started}

  controller:
    <<: *service
    command: [cosim, serve, "examples/droop.py:Droop", --host, 0.0.0.0, --port, "5600", --secret-file=/keys/serve.secret]
    restart: on-failure

  # Sends its cases to the workers, which share no data with it. A second start runs only what is missing.
  sweep:
    <<: *service
    command:
      - cosim
      - sweep
      - as4
      - --vary=links.price.delay=0 ms..400 ms..200 ms
      - --scheduler=tls://scheduler:8786
      - --out=delay
    working_dir: /results
    volumes: ["keys:/keys:ro", "results:/results"]
    depends_on:
      <<: *keys_are_made
      worker: {condition: service_started}

  scheduler:
    <<: *service
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    restart: on-failure

  worker:
    <<: *service
    command: [dask, worker, "tls://scheduler:8786", --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    restart: on-failure
    depends_on:
      <<: *keys_are_made
      scheduler: {condition: service_started}

networks:
  internal:
    internal: true

volumes:
  keys:
  results:
