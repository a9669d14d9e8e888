// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: draft-ietf-pim-deterministic-ecmp-00
 */

#ifndef PIM_SELECT_H
#define PIM_SELECT_H

#include "if.h"
#include "prefix.h"

#include "pim_addr.h"

/* FRR 9 renamed threads to events, and 10.2 added "router pim". */
#ifdef PIM_AF_ROUTER
typedef struct event pim_select_event;
#else
typedef struct thread pim_select_event;
#endif

struct nexthop;
struct pim_instance;
struct pim_neighbor;
struct pim_nexthop;
struct pim_zlookup_nexthop;
struct pim_select_ranking;
struct vty;

#define PIM_OPTION_INTERFACE_ID 31 /* RFC 6395 */
#define PIM_OPTION_ARISTA_MAGIC 65001
#define PIM_OPTION_ARISTA_COLOR 65002
#define PIM_ARISTA_MAGIC	4028514875U

/* IANA has not assigned a type to the Color option; this one is Private Use. */
#define PIM_OPTION_COLOR_DEFAULT 65010

/* The values are those of the enumeration in frr-pim-select.yang. */
enum pim_select_mode {
	PIM_SELECT_OFF = 0,
	PIM_SELECT_ROUTER_ID = 1,
	PIM_SELECT_COLOR = 2,
	PIM_SELECT_CISCO = 3,
};

/* What a neighbor's last Hello said. */
struct pim_select_options {
	/* Host byte order. Zero means that the neighbor gave none. */
	uint32_t router_id;
	uint32_t interface_id;
	uint32_t color;
	/* Changes with the Address List, by which a route may name it. */
	uint32_t secondaries_key;
	bool has_interface_id;
	bool has_color;
	bool color_is_arista;
};

struct pim_select_interface {
	uint32_t color;
	uint32_t tie_break;
	bool has_color;
	bool has_tie_break;
	bool arista;
};

struct pim_select_instance {
	enum pim_select_mode mode;
	/* Zero stands for PIM_OPTION_COLOR_DEFAULT. */
	uint16_t color_option;
	pim_select_event *t_refresh;
	/* Set during a show command, which wants a copy of the ranking. */
	struct pim_select_ranking *explain;
};

void pim_select_init(void);

/*
 * Choose among a route's nexthops, given as the NHT cache or as a synchronous
 * lookup holds them. False leaves the choice to the caller: selection is off,
 * the address is on a connected link, or no nexthop is a PIM neighbor.
 */
bool pim_select_from_cache(struct pim_instance *pim, struct pim_nexthop *result,
			   pim_addr addr, const struct prefix *grp,
			   const struct nexthop *nexthops, uint32_t distance,
			   uint32_t metric);
bool pim_select_from_lookup(struct pim_instance *pim,
			    struct pim_nexthop *result, pim_addr addr,
			    const struct prefix *grp,
			    const struct pim_zlookup_nexthop *nexthops,
			    int count);

/* Choose again for every upstream and RP, once the current event is done. */
void pim_select_refresh(struct pim_instance *pim);
void pim_select_terminate(struct pim_instance *pim);

/* Append our options to a Hello. Returns their end, or NULL without room. */
uint8_t *pim_select_hello_build(struct interface *ifp, uint8_t *curr,
				const uint8_t *pastend);
/* Read the options of a Hello that pim_hello_recv() has accepted. */
void pim_select_hello_recv(struct pim_neighbor *nbr, const uint8_t *tlv,
			   size_t size);
void pim_select_router_id_update(const struct prefix *router_id);

int pim_select_config_write(struct pim_instance *pim, struct vty *vty);
int pim_select_interface_config_write(struct interface *ifp, struct vty *vty);

/* Print the candidates for one (S,G), or (*,G) if the source is any. */
void pim_select_show_lookup(struct pim_instance *pim, struct vty *vty,
			    pim_addr source, pim_addr group);

extern const struct frr_yang_module_info frr_pim_select_info;

#endif /* PIM_SELECT_H */
