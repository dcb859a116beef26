keep "trunkline controller"
