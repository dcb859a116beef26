keep "trunkline demo"
run "trunkline get tunnel east"
