# Register both deployments with:  prefect deploy --all
#
# The worker needs perish-solver installed, and the absolute paths of the two folders in its
# environment, as PERISH_DATA and PERISH_OUT. See docs/operating.md.
name: perish-solver

# The flows are imported from the installed package. Without this line, Prefect would store the
# path of this folder.
pull: []

deployments:
  - name: nightly
    entrypoint: flows.nightly:nightly
    description: Price every lot of the chain, and publish the tables.
    schedules:
      # After the stock export and before opening. Set the time zone to that of pricing.toml.
      - cron: "0 4 * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: perish

  - name: onboard-region
    entrypoint: flows.onboard:onboard_region
    description: Price one region against the published anchors, and optionally add it.
    work_pool:
      name: perish
