// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: from a route's nexthops to an RPF neighbor
 */

#include <zebra.h>

#include "log.h"
#include "nexthop.h"

#include "pimd.h"
#include "pim_instance.h"
#include "pim_iface.h"
#include "pim_mroute.h"
#include "pim_neighbor.h"
#include "pim_rp.h"
#include "pim_rpf.h"
#include "pim_select_private.h"
#include "pim_time.h"
#include "pim_upstream.h"
#include "pim_zebra.h"
#include "pim_zlookup.h"

static void ranking_init(struct pim_select_ranking *ranking, pim_addr addr,
			 const struct prefix *grp)
{
	ranking->addr = addr;
	ranking->group = pim_addr_from_prefix(grp);
	ranking->count = 0;
}

/*
 * Add a nexthop if it is a PIM neighbor. A gateway of "any" stands for the
 * link's only neighbor. Returns false if the address is on this very link.
 */
static bool ranking_add(struct pim_instance *pim,
			struct pim_select_ranking *ranking, ifindex_t ifindex,
			pim_addr gate, uint32_t distance, uint32_t metric)
{
	struct interface *ifp = if_lookup_by_index(ifindex, pim->vrf->vrf_id);
	struct pim_interface *pim_ifp = ifp ? ifp->info : NULL;
	struct pim_neighbor *nbr;

	if (!pim_ifp || !pim_ifp->pim_enable)
		return true;
	if (pim_if_connected_to_source(ifp, ranking->addr))
		return false;

	if (pim_addr_is_any(gate))
		nbr = pim_neighbor_find_if(ifp);
	else
		nbr = pim_if_find_neighbor(ifp, gate);

	if (!nbr || ranking->count == array_size(ranking->candidates))
		return true;

	ranking->candidates[ranking->count++] = (struct pim_select_candidate){
		.ifp = ifp,
		.nbr = nbr,
		.gate = pim_addr_is_any(gate) ? nbr->source_addr : gate,
		.distance = distance,
		.metric = metric,
	};
	return true;
}

static bool choose(struct pim_instance *pim, struct pim_select_ranking *ranking,
		   struct pim_nexthop *result)
{
	const struct pim_select_candidate *best;

	if (!ranking->count)
		return false;

	pim_select_rank(ranking, pim->select.mode);
	if (pim->select.explain)
		*pim->select.explain = *ranking;

	best = &ranking->candidates[ranking->best];
	result->interface = best->ifp;
	result->nbr = best->nbr;
	result->mrib_nexthop_addr = best->gate;
	result->mrib_metric_preference = best->distance;
	result->mrib_route_metric = best->metric;
	result->last_lookup = ranking->addr;
	result->last_lookup_time = pim_time_monotonic_usec();

	if (PIM_DEBUG_PIM_NHT)
		zlog_debug("%s: (%pPA,%pPA)(%s) selected %pPA on %s out of %u",
			   __func__, &ranking->addr, &ranking->group,
			   pim->vrf->name, &best->gate, best->ifp->name,
			   ranking->count);
	return true;
}

static pim_addr nexthop_gate(const struct nexthop *nh)
{
#if PIM_IPV == 4
	/* For an IPv6 nexthop, the cache holds a neighbor that may be gone. */
	if (nh->type == NEXTHOP_TYPE_IPV6_IFINDEX)
		return PIMADDR_ANY;
	return nh->gate.ipv4;
#else
	return nh->gate.ipv6;
#endif
}

bool pim_select_from_cache(struct pim_instance *pim, struct pim_nexthop *result,
			   pim_addr addr, const struct prefix *grp,
			   const struct nexthop *nexthops, uint32_t distance,
			   uint32_t metric)
{
	struct pim_select_ranking ranking;

	if (pim->select.mode == PIM_SELECT_OFF)
		return false;

	ranking_init(&ranking, addr, grp);
	for (const struct nexthop *nh = nexthops; nh; nh = nh->next)
		if (!ranking_add(pim, &ranking, nh->ifindex, nexthop_gate(nh),
				 distance, metric))
			return false;

	return choose(pim, &ranking, result);
}

bool pim_select_from_lookup(struct pim_instance *pim,
			    struct pim_nexthop *result, pim_addr addr,
			    const struct prefix *grp,
			    const struct pim_zlookup_nexthop *nexthops,
			    int count)
{
	struct pim_select_ranking ranking;

	if (pim->select.mode == PIM_SELECT_OFF)
		return false;

	ranking_init(&ranking, addr, grp);
	for (int i = 0; i < count; i++)
		if (!ranking_add(pim, &ranking, nexthops[i].ifindex,
				 nexthops[i].nexthop_addr,
				 nexthops[i].protocol_distance,
				 nexthops[i].route_metric))
			return false;

	return choose(pim, &ranking, result);
}

static void refresh_upstream(struct pim_instance *pim, struct pim_upstream *up)
{
	struct pim_rpf old = up->rpf;
	enum pim_rpf_result result;

	if (pim_addr_is_any(up->upstream_addr))
		return;

	result = pim_rpf_update(pim, up, &old, __func__);
	if (result == PIM_RPF_CHANGED)
		pim_upstream_mroute_iif_update(up->channel_oil, __func__);

	if (result == PIM_RPF_CHANGED ||
	    (result == PIM_RPF_FAILURE && old.source_nexthop.interface))
		pim_zebra_upstream_rpf_changed(pim, up, &old);
}

static void on_refresh(pim_select_event *event)
{
	struct pim_instance *pim = EVENT_ARG(event);
	struct pim_upstream *up;

	pim_rp_setup(pim);
	frr_each_safe (rb_pim_upstream, &pim->upstream_head, up)
		refresh_upstream(pim, up);

	/* Send the joins and prunes that the changes have queued. */
	pim_zebra_update_all_interfaces(pim);
}

void pim_select_refresh(struct pim_instance *pim)
{
	if (pim->select.mode != PIM_SELECT_OFF)
		event_add_event(router->master, on_refresh, pim, 0,
				&pim->select.t_refresh);
}

void pim_select_terminate(struct pim_instance *pim)
{
	/* The neighbors are deleted after this, and must schedule nothing. */
	pim->select.mode = PIM_SELECT_OFF;
	event_cancel(&pim->select.t_refresh);
}
