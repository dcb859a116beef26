ip address add 192.0.2.100/32 dev lo
