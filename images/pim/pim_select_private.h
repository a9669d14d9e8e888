// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: what its files share
 */

#ifndef PIM_SELECT_PRIVATE_H
#define PIM_SELECT_PRIVATE_H

#include "pim_select.h"

/* All else that differs between FRR 8.4 and 10.3. */
#ifdef PIM_AF_ROUTER
#define PIM_SELECT_PREFIX ""
#define PIM_SELECT_PREFIX_STR
#else
#define PIM_SELECT_PREFIX     PIM_AF_NAME " pim "
#define PIM_SELECT_PREFIX_STR PIM_SELECT_AF_STR PIM_STR
#define event_add_event	      thread_add_event
#define event_cancel	      thread_cancel
#define EVENT_ARG	      THREAD_ARG
#define pim_nht_lookup_ecmp   pim_ecmp_nexthop_lookup
#endif

#if PIM_IPV == 4
#define PIM_SELECT_AF_STR IP_STR
#else
#define PIM_SELECT_AF_STR IPV6_STR
#endif

#define PIM_SELECT_STR "Deterministic choice among equal-cost upstream neighbors\n"

/* Each round breaks the ties of the one before it. */
enum pim_select_round {
	PIM_ROUND_COLOR,
	PIM_ROUND_ROUTER_ID,
	PIM_ROUND_TIE_BREAK,
	PIM_ROUND_MAX,
};

/* The hash of a candidate that lacks a round's input. It loses to any other. */
#define PIM_SELECT_NO_HASH (-1)

struct pim_select_candidate {
	struct interface *ifp;
	struct pim_neighbor *nbr;
	/* As the route names the neighbor, which may be a secondary address. */
	pim_addr gate;
	uint32_t distance;
	uint32_t metric;
	int64_t hash[PIM_ROUND_MAX];
};

struct pim_select_ranking {
	/* The source, or the RP for a shared tree. */
	pim_addr addr;
	pim_addr group;
	bool little_endian;
	unsigned int count;
	unsigned int best;
	struct pim_select_candidate candidates[MULTIPATH_NUM];
};

/* Fill in the hashes, the byte order of colors, and the best candidate. */
void pim_select_rank(struct pim_select_ranking *ranking,
		     enum pim_select_mode mode);

uint16_t pim_select_color_option(const struct pim_instance *pim);
/* Send a Hello now, because the options in it have changed. */
void pim_select_announce(struct interface *ifp);

const char *pim_select_mode_name(enum pim_select_mode mode);
void pim_select_show_init(void);

#endif /* PIM_SELECT_PRIVATE_H */
