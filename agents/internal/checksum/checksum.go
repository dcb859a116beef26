// Package checksum computes the Internet checksum (RFC 1071) of the packets that an agent builds.
package checksum

// Of returns the checksum of the parts, of which only the last may
// have an odd length. It is zero over bytes that hold their own checksum.
func Of(parts ...[]byte) uint16 {
	var sum uint64
	for _, part := range parts {
		for i, b := range part {
			sum += uint64(b) << (8 * (1 - i&1))
		}
	}
	for sum>>16 != 0 {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}
