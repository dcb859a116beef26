keep "trunkline demo"
run "trunkline get tunnel east"
run "! trunkline reserve blue-a blue-b --bandwidth 5M"
