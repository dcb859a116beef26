package network

import "github.com/trunkline-sdn/trunkline/pce"

// Direction is one way along a link.
type Direction struct {
	Link     *Link
	From, To string
}

// Ends returns the end that the direction leaves by, and the end that it arrives at.
func (d Direction) Ends() (near, far End) { return d.Link.EndsFrom(d.From) }

// Graph returns the routers and links for path computation, with nothing booked.
// A link's bandwidth there is what all class types together may reserve.
func (n *Network) Graph() *pce.Graph { return n.graph }

// Directions returns the directed links of Graph, indexed by pce.LinkID. They are
// in the order of the links' names, and for each link a-to-b comes first.
func (n *Network) Directions() []Direction { return n.directions }

func (c *compiler) buildGraph() (err error) {
	nodes := make([]string, len(c.Spec.Routers))
	for i, r := range c.Spec.Routers {
		nodes[i] = r.Name
	}
	for _, spec := range c.Spec.Links {
		l := c.Links[spec.Name]
		c.directions = append(c.directions, Direction{l, l.A, l.B})
		if !l.OneWay {
			c.directions = append(c.directions, Direction{l, l.B, l.A})
		}
	}
	links := make([]pce.Link, len(c.directions))
	for id, d := range c.directions {
		links[id] = pce.Link{
			Name: d.Link.Name, From: d.From, To: d.To,
			Bandwidth: d.Link.TE.Reservable, Metric: d.Link.Metric, Delay: d.Link.Delay,
			Affinities: d.Link.Affinities, SRLGs: d.Link.SRLGs,
		}
	}
	c.graph, err = pce.NewGraph(nodes, links)
	return err
}
