cp "$(find "$shared/topologies" -name Geant2009.graphml)" .
save links.csv $'from;to;bandwidth\nOslo;Bergen;2,5G\n'
save traffic.csv $'from;to;bandwidth\nOslo;Bergen;100M\n'
