# The machines of the last part. This one is the controller's, and also the switch between all of them.
ip link add management up type bridge
ip address add 192.0.2.100/28 dev management
for machine in pe1 pe2 hq depot branch; do
	ip netns add $machine
	# These are systemd's defaults, from its 50-default.conf.
	ip netns exec $machine sysctl -qw net.ipv4.conf.default.rp_filter=2 net.ipv4.conf.lo.rp_filter=2 \
		net.ipv4.conf.default.accept_source_route=0 net.ipv4.conf.default.promote_secondaries=1
	ip -n $machine link set lo up
done
for n in 1 2; do
	ip link add to-pe$n up master management type veth peer eth0 netns pe$n
	ip -n pe$n address add 192.0.2.10$n/28 dev eth0
	ip -n pe$n link set eth0 up
	ip link add trunk$n up type veth peer eth1 netns pe$n
done
# Across a bare veth pair, the kernel would skip the second router's XDP.
ip link add cable up mtu 1600 type bridge
for n in 1 2; do ip link add cable$n up mtu 1600 master cable type veth peer eth3 netns pe$n; done

site() {
	local name=$1 trunk=$2 vlan=$3 link=$4 gateway=$5 host=$6
	ip link add eth0 link "$trunk" netns "$name" type vlan id "$vlan"
	ip -n "$name" link set eth0 up
	ip -n "$name" address add "$link" dev eth0
	ip -n "$name" address add "$host" dev lo
	ip -n "$name" route add default via "$gateway" src "$host"
}
site hq trunk1 10 192.0.2.130/30 192.0.2.129 198.51.100.10
site depot trunk1 20 192.0.2.134/30 192.0.2.133 198.51.100.140
site branch trunk2 30 192.0.2.138/30 192.0.2.137 203.0.113.10

# epilogue shows the test what the reader takes on trust.
epilogue() {
	echo "kernel $(uname -r)"
	echo "flood $(ip netns exec pe2 tc -s -j qdisc show dev eth1.30 root | jq '.[0].drops')"
	echo "reservations $(trunkline get reservations -o json | jq -c .)"
}
