keep "trunkline controller --data-dir data"
run "trunkline apply -f deploy/networks/two-sites.yaml"
