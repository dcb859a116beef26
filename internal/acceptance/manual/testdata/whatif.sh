run "trunkline lab up deploy/networks/protected.yaml"
sed 's/bandwidth: 10M/bandwidth: 20M/' deploy/networks/protected.yaml >edited.yaml
