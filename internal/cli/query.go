package cli

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// query selects objects of one kind.
type query struct {
	kind    *kind
	name    string
	filters map[string]string
	request proto.Message // The List request, with the filters set.
}

func newQuery(k *kind, name string, filters map[string]string) (*query, error) {
	q := &query{kind: k, name: name, filters: filters, request: proto.Clone(k.list.request)}
	for flag, text := range filters {
		fd := field(q.request, flag)
		if fd == nil {
			continue // The VPN of a site, which objects sees to.
		}
		value := protoreflect.ValueOfString(text)
		switch {
		case fd.Kind() == protoreflect.BoolKind:
			yes, err := strconv.ParseBool(text)
			if err != nil {
				return nil, usagef("--%s is true or false, not %q", flag, text)
			}
			value = protoreflect.ValueOfBool(yes)
		case fd.Enum() != nil:
			words := enumWords(fd.Enum())
			i := slices.Index(words, strings.ReplaceAll(strings.ToLower(text), "_", "-"))
			if i < 0 {
				return nil, usagef("--%s %q does not fit %s: use one of: %s", flag, text, k.plural(), strings.Join(words, ", "))
			}
			value = protoreflect.ValueOfEnum(fd.Enum().Values().Get(i + 1).Number())
		}
		q.request.ProtoReflect().Set(fd, value)
	}
	return q, nil
}

// objects returns the objects in a page or in a batch of a watch.
func (q *query) objects(response proto.Message) []object {
	var found []object
	items := response.ProtoReflect().Get(field(response, q.kind.source+"s")).List()
	for i := range items.Len() {
		item := items.Get(i).Message().Interface()
		if q.kind != siteKind {
			found = append(found, object{message: item})
			continue
		}
		vpn := item.(*pb.Vpn)
		for _, site := range vpn.GetSites() {
			if matches(q.name, site.GetName()) && matches(q.filters["vpn"], vpn.GetName()) && matches(q.filters["router"], site.GetRouter()) {
				found = append(found, object{site, vpn.GetName()})
			}
		}
	}
	return found
}

func matches(filter, value string) bool { return filter == "" || filter == value }

// fetch returns the one object that the query names, or else all that it selects.
func (q *query) fetch(ctx context.Context, c *client) ([]object, error) {
	if q.name == "" {
		return q.list(ctx, c)
	}
	one, err := q.get(ctx, c)
	return []object{one}, err
}

// list returns the objects of every page.
func (q *query) list(ctx context.Context, c *client) ([]object, error) {
	request := proto.Clone(q.request)
	all := []object{}
	for {
		response := proto.Clone(q.kind.list.response)
		if err := c.Invoke(ctx, q.kind.list.method, request, response); err != nil {
			return nil, err
		}
		all = append(all, q.objects(response)...)
		token := response.ProtoReflect().Get(field(response, "next_page_token"))
		if token.String() == "" {
			return all, nil
		}
		request.ProtoReflect().Set(field(request, "page_token"), token)
	}
}

// get returns the one object that the query names.
func (q *query) get(ctx context.Context, c *client) (object, error) {
	if q.kind.get.method == "" {
		all, err := (&query{kind: q.kind, request: q.request}).list(ctx, c)
		if err != nil {
			return object{}, err
		}
		var names []string
		for _, o := range all {
			if o.name() == q.name {
				return o, nil
			}
			names = append(names, o.name())
		}
		return object{}, fmt.Errorf("no %s %q%s: \"trunkline get %s\" lists them",
			q.kind.singular, q.name, network.Suggest(q.name, slices.Values(names)), q.kind.plural())
	}
	request, response := proto.Clone(q.kind.get.request), proto.Clone(q.kind.get.response)
	request.ProtoReflect().Set(field(request, "name"), protoreflect.ValueOfString(q.name))
	if err := c.Invoke(ctx, q.kind.get.method, request, response); err != nil {
		return object{}, err
	}
	return object{message: response.ProtoReflect().Get(field(response, q.kind.singular)).Message().Interface()}, nil
}
