// Package isolation keeps the packets of sites out of the router's own IP stack,
// which would route them into the provider's network. It owns the sysctls and the
// last ingress filter of their interfaces, and leaves all other programs and filters alone.
package isolation
