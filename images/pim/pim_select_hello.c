// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: the Hello options
 */

#include <zebra.h>

#include "log.h"
#include "stream.h"
#include "vrf.h"

#include "pimd.h"
#include "pim_instance.h"
#include "pim_iface.h"
#include "pim_neighbor.h"
#include "pim_pim.h"
#include "pim_select_private.h"
#include "pim_tlv.h"

#define INTERFACE_ID_SIZE 8

/* From zebra, in host byte order. RFC 6395 sends zero for none. */
static uint32_t our_router_id;

uint16_t pim_select_color_option(const struct pim_instance *pim)
{
	return pim->select.color_option ?: PIM_OPTION_COLOR_DEFAULT;
}

void pim_select_announce(struct interface *ifp)
{
	struct pim_interface *pim_ifp = ifp->info;

	if (pim_ifp && pim_ifp->pim_enable && pim_ifp->pim_sock_fd >= 0)
		pim_hello_restart_triggered(ifp);
}

void pim_select_router_id_update(const struct prefix *router_id)
{
	struct interface *ifp;
	struct vrf *vrf;

	if (router_id->family != AF_INET ||
	    ntohl(router_id->u.prefix4.s_addr) == our_router_id)
		return;

	our_router_id = ntohl(router_id->u.prefix4.s_addr);
	RB_FOREACH (vrf, vrf_name_head, &vrfs_by_name)
		FOR_ALL_INTERFACES (vrf, ifp)
			pim_select_announce(ifp);
}

static uint8_t *append_interface_id(uint8_t *curr, const uint8_t *pastend,
				    uint32_t interface_id)
{
	const uint32_t option[] = {
		htonl(PIM_OPTION_INTERFACE_ID << 16 | INTERFACE_ID_SIZE),
		htonl(our_router_id),
		htonl(interface_id),
	};

	if ((size_t)(pastend - curr) < sizeof(option))
		return NULL;

	memcpy(curr, option, sizeof(option));
	return curr + sizeof(option);
}

uint8_t *pim_select_hello_build(struct interface *ifp, uint8_t *curr,
				const uint8_t *pastend)
{
	const struct pim_interface *pim_ifp = ifp->info;
	uint16_t color_option = pim_select_color_option(pim_ifp->pim);

	curr = append_interface_id(curr, pastend, ifp->ifindex);
	if (!curr || !pim_ifp->select.has_color)
		return curr;

	/* The magic number claims all Private Use types, so ours stays out. */
	if (pim_ifp->select.arista) {
		color_option = PIM_OPTION_ARISTA_COLOR;
		curr = pim_tlv_append_uint32(curr, pastend,
					     PIM_OPTION_ARISTA_MAGIC,
					     PIM_ARISTA_MAGIC);
		if (!curr)
			return NULL;
	}

	return pim_tlv_append_uint32(curr, pastend, color_option,
				     pim_ifp->select.color);
}

/* The value of the first option with this type and this length, or NULL. */
static const uint8_t *find_option(const uint8_t *tlv, size_t size,
				  uint16_t wanted_type, uint16_t wanted_length)
{
	while (size >= PIM_TLV_MIN_SIZE) {
		uint16_t type = tlv[0] << 8 | tlv[1];
		uint16_t length = tlv[2] << 8 | tlv[3];

		tlv += PIM_TLV_MIN_SIZE;
		size -= PIM_TLV_MIN_SIZE;

		if (length > size)
			break;
		if (type == wanted_type && length == wanted_length)
			return tlv;

		tlv += length;
		size -= length;
	}
	return NULL;
}

static bool find_word(const uint8_t *tlv, size_t size, uint16_t type,
		      uint32_t *word)
{
	const uint8_t *value = find_option(tlv, size, type, sizeof(*word));

	if (value)
		ptr_get_be32(value, word);

	return value != NULL;
}

static void parse_options(const struct pim_interface *pim_ifp,
			  const uint8_t *tlv, size_t size,
			  struct pim_select_options *heard)
{
	const uint8_t *value;
	uint32_t magic = 0;

	value = find_option(tlv, size, PIM_OPTION_INTERFACE_ID,
			    INTERFACE_ID_SIZE);
	if (value) {
		heard->has_interface_id = true;
		value = ptr_get_be32(value, &heard->router_id);
		ptr_get_be32(value, &heard->interface_id);
	}

	if (pim_ifp->select.arista)
		find_word(tlv, size, PIM_OPTION_ARISTA_MAGIC, &magic);

	heard->color_is_arista =
		magic == PIM_ARISTA_MAGIC &&
		find_word(tlv, size, PIM_OPTION_ARISTA_COLOR, &heard->color);
	heard->has_color =
		heard->color_is_arista ||
		find_word(tlv, size, pim_select_color_option(pim_ifp->pim),
			  &heard->color);
}

static uint32_t secondaries_key(const struct pim_neighbor *nbr)
{
	struct listnode *node;
	struct prefix *p;
	uint32_t key = 0;

	for (ALL_LIST_ELEMENTS_RO(nbr->prefix_list, node, p))
		key += prefix_hash_key(p);

	return key;
}

static bool options_same(const struct pim_select_options *a,
			 const struct pim_select_options *b)
{
	return a->router_id == b->router_id &&
	       a->interface_id == b->interface_id && a->color == b->color &&
	       a->secondaries_key == b->secondaries_key &&
	       a->has_interface_id == b->has_interface_id &&
	       a->has_color == b->has_color &&
	       a->color_is_arista == b->color_is_arista;
}

void pim_select_hello_recv(struct pim_neighbor *nbr, const uint8_t *tlv,
			   size_t size)
{
	struct pim_interface *pim_ifp = nbr->interface->info;
	struct pim_select_options heard = {};

	parse_options(pim_ifp, tlv, size, &heard);
	heard.secondaries_key = secondaries_key(nbr);
	if (options_same(&nbr->select, &heard))
		return;

	if (PIM_DEBUG_PIM_HELLO)
		zlog_debug("%s: %pPA on %s has new options", __func__,
			   &nbr->source_addr, nbr->interface->name);

	nbr->select = heard;
	pim_select_refresh(pim_ifp->pim);
}
