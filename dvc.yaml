# `dvc repro report@helsinki` brings one study up to date, and `dvc repro` all of them.
#
# The fetch stage always runs. It writes down, for each later stage, the settings, input checksums
# and code that decide its result. DVC watches those files, so it sees through `extends` and into
# the data, and reruns only the stages that a change affects.
vars:
  - studies:      # Output folder: config. Add your own here.
      helsinki: config/helsinki.yaml
      tokushima: config/tokushima.yaml
      kathmandu: config/kathmandu.yaml
      kathmandu-contraflow: config/kathmandu-contraflow.yaml
      kathmandu-buses: config/kathmandu-buses.yaml
      # These read your copies of the data, from data/.
      tokushima-planning: config/tokushima-planning.yaml
      seaside: config/seaside.yaml
      arahama: config/arahama.yaml
      las-palmas: config/las-palmas.yaml

stages:
  fetch:
    foreach: ${studies}
    do:
      cmd: evacflow fetch ${item} --out outputs/${key}
      always_changed: true
      deps:
        - ${item}
      outs:
        - outputs/${key}/stages/fetch/roads.json: &kept {cache: false, persist: true}
        - outputs/${key}/stages/fetch/people.json: *kept
        - outputs/${key}/stages/fetch/refuges.json: *kept
        - outputs/${key}/stages/fetch/instance.json: *kept
        - outputs/${key}/stages/fetch/solve.json: *kept
        - outputs/${key}/stages/fetch/report.json: *kept
  roads:
    foreach: ${studies}
    do:
      cmd: evacflow roads ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/roads.json
      outs:
        - outputs/${key}/stages/roads: *kept
  people:
    foreach: ${studies}
    do:
      cmd: evacflow people ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/people.json
        - outputs/${key}/stages/roads
      outs:
        - outputs/${key}/stages/people: *kept
  refuges:
    foreach: ${studies}
    do:
      cmd: evacflow refuges ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/refuges.json
        - outputs/${key}/stages/roads
      outs:
        - outputs/${key}/stages/refuges: *kept
  instance:
    foreach: ${studies}
    do:
      cmd: evacflow instance ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/instance.json
        - outputs/${key}/stages/people
        - outputs/${key}/stages/refuges
      outs:
        - outputs/${key}/stages/instance: *kept
  solve:
    foreach: ${studies}
    do:
      cmd: evacflow solve ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/solve.json
        - outputs/${key}/stages/instance
      outs:
        - outputs/${key}/stages/solve: *kept
  report:
    foreach: ${studies}
    do:
      cmd: evacflow report ${item} --out outputs/${key}
      deps:
        - outputs/${key}/stages/fetch/report.json
        - outputs/${key}/stages/solve
      outs:
        - outputs/${key}/run.json: *kept
        - outputs/${key}/plan.gpkg: *kept
        - outputs/${key}/plans.csv: *kept
      metrics:
        - outputs/${key}/summary.json: *kept
