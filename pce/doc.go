// Package pce computes constrained shortest paths (CSPF) and diverse pairs of
// paths on a traffic engineering graph. It does no I/O, reads no clock and books
// nothing: a caller that tracks reservations says what is left through
// [Request.Available] and [Protection.Available].
//
// # Which path wins
//
// Of the loop-free paths that meet a request, [Graph.Path] returns the one with
//
//  1. the least objective, be it metric or delay; then
//  2. the least of the other of the two; then
//  3. the fewest hops; then
//  4. the first names in byte order: at the first hop where two paths differ,
//     the name of the next node decides, and then the name of the link.
//
// No result depends on the order in which nodes and links were given.
//
// # Exactness and limits
//
// Bounds and inclusions make the problem NP-hard, so such a search has a budget
// of work, counted in steps and not in time. It returns the best path, a
// [NoPathError] that is a proof, or a [BudgetError]. Only rule 4 gives way: if a
// request with inclusions needs more than a quarter of its budget to order the
// paths that tie on rules 1 to 3, it gets one of them, the same one every time.
// A request without bounds and inclusions has no budget.
//
// The hard requests are those in a large mesh whose direct route would cross
// itself, which takes two inclusions, and those that add a tight bound to a
// forced detour. Their [BudgetError] usually carries a path that is legal but
// not proved to be the best.
//
// # Diverse paths
//
// [Graph.Pair] applies rules 1 to 3 to the sums over both paths, and of the pairs
// that still tie returns the same one every time. The better of the two by rules
// 1 to 4 is the working path, unless the request allows only the other way round.
// [Graph.Standby] applies all four rules to the standby alone.
//
// A link- or node-diverse pair has no budget unless it has bounds, inclusions
// or [Protection.Available]. Those, and SRLG diversity, make the search an
// exact one within the budget, as above.
package pce
