# The machines of the last part. This one is the controller's.
for machine in pe1 hq depot; do
	ip netns add $machine
	ip -n $machine link set lo up
done
cable() { ip link add "$2" netns "$1" type veth peer eth0 netns "$3" && ip -n "$3" link set eth0 up; }
cable pe1 eth1 hq
cable pe1 eth2 depot
ip -n pe1 link add eth3 type veth peer to-pe2
ip link add eth0 up type veth peer eth0 netns pe1
ip address add 192.0.2.100/28 dev eth0
ip -n pe1 address add 192.0.2.101/28 dev eth0
ip -n pe1 link set eth0 up
ip -n pe1 link set to-pe2 up
site() { ip -n "$1" address add "$2" dev eth0 && ip -n "$1" address add "$4" dev lo && ip -n "$1" route add default via "$3"; }
site hq 192.0.2.130/30 192.0.2.129 198.51.100.10/32
site depot 192.0.2.134/30 192.0.2.133 198.51.100.140/32
