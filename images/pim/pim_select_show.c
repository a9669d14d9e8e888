// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: show commands
 */

#include <zebra.h>

#include "command.h"
#include "json.h"
#include "printfrr.h"
#include "vrf.h"

#include "pimd.h"
#include "pim_instance.h"
#include "pim_cmd.h"
#include "pim_cmd_common.h"
#include "pim_neighbor.h"
#include "pim_nht.h"
#include "pim_rp.h"
#include "pim_select_private.h"
#include "pim_upstream.h"

#if PIM_IPV == 4
#define ADDR_TOKEN "A.B.C.D"
#define ADDR_WIDTH 15
#else
#define ADDR_TOKEN "X:X::X:X"
#define ADDR_WIDTH 25
#endif

#define ROW_FORMAT "%c %-15s %-*s %-15s %-10s %-10s %-10s %s\n"
#define CELL_SIZE  16

/* Make the real lookup, so that what is shown is what would be chosen. */
static void explain(struct pim_instance *pim, pim_addr source, pim_addr group,
		    struct pim_select_ranking *ranking)
{
	struct pim_nexthop nexthop = {};
	struct prefix grp;
	pim_addr addr;

	ranking->count = 0;
	if (!pim_rp_set_upstream_addr(pim, &addr, source, group))
		return;

	pim_addr_to_prefix(&grp, group);
	pim->select.explain = ranking;
	pim_nht_lookup_ecmp(pim, &nexthop, addr, &grp, true);
	pim->select.explain = NULL;
}

/* A number as text, or a dash for a negative one. */
static const char *cell(char *text, int64_t value)
{
	if (value < 0)
		return "-";

	snprintf(text, CELL_SIZE, "%u", (uint32_t)value);
	return text;
}

static void show_candidate(struct vty *vty,
			   const struct pim_select_candidate *cand, bool best)
{
	const struct pim_select_options *heard = &cand->nbr->select;
	struct in_addr id = { .s_addr = htonl(heard->router_id) };
	char neighbor[PIM_ADDRSTRLEN], router_id[INET_ADDRSTRLEN] = "-";
	char color[CELL_SIZE], hashes[PIM_ROUND_MAX][CELL_SIZE];

	snprintfrr(neighbor, sizeof(neighbor), "%pPA", &cand->nbr->source_addr);
	if (heard->router_id)
		snprintfrr(router_id, sizeof(router_id), "%pI4", &id);

	vty_out(vty, ROW_FORMAT, best ? '>' : ' ', cand->ifp->name, ADDR_WIDTH,
		neighbor, router_id,
		heard->has_color ? cell(color, heard->color) : "-",
		cell(hashes[PIM_ROUND_COLOR], cand->hash[PIM_ROUND_COLOR]),
		cell(hashes[PIM_ROUND_ROUTER_ID],
		     cand->hash[PIM_ROUND_ROUTER_ID]),
		cell(hashes[PIM_ROUND_TIE_BREAK],
		     cand->hash[PIM_ROUND_TIE_BREAK]));
}

void pim_select_show_lookup(struct pim_instance *pim, struct vty *vty,
			    pim_addr source, pim_addr group)
{
	struct pim_select_ranking ranking;

	explain(pim, source, group, &ranking);
	if (!ranking.count)
		return;

	vty_out(vty, "(%pPAs,%pPA) toward %pPA, by %s%s\n", &source, &group,
		&ranking.addr, pim_select_mode_name(pim->select.mode),
		ranking.little_endian ? ", colors in Arista's byte order" : "");
	vty_out(vty, ROW_FORMAT, ' ', "Interface", ADDR_WIDTH, "Neighbor",
		"Router ID", "Color", "Color hash", "ID hash", "Tie hash");

	for (unsigned int i = 0; i < ranking.count; i++)
		show_candidate(vty, &ranking.candidates[i], i == ranking.best);

	vty_out(vty, "\n");
}

static json_object *json_candidate(const struct pim_select_candidate *cand,
				   bool best)
{
	static const char *const hash_keys[PIM_ROUND_MAX] = {
		[PIM_ROUND_COLOR] = "colorHash",
		[PIM_ROUND_ROUTER_ID] = "routerIdHash",
		[PIM_ROUND_TIE_BREAK] = "tieBreakHash",
	};
	const struct pim_select_options *heard = &cand->nbr->select;
	struct in_addr id = { .s_addr = htonl(heard->router_id) };
	json_object *json = json_object_new_object();

	json_object_string_add(json, "interface", cand->ifp->name);
	json_object_string_addf(json, "neighbor", "%pPA",
				&cand->nbr->source_addr);
	json_object_boolean_add(json, "selected", best);

	if (heard->router_id)
		json_object_string_addf(json, "routerId", "%pI4", &id);
	if (heard->has_interface_id)
		json_object_int_add(json, "interfaceId", heard->interface_id);
	if (heard->has_color) {
		json_object_int_add(json, "color", heard->color);
		json_object_boolean_add(json, "arista", heard->color_is_arista);
	}

	for (int round = 0; round < PIM_ROUND_MAX; round++)
		if (cand->hash[round] != PIM_SELECT_NO_HASH)
			json_object_int_add(json, hash_keys[round],
					    cand->hash[round]);
	return json;
}

/* Print one tree's candidates, or add them to a JSON array if there is one. */
static void show_tree(struct pim_instance *pim, struct vty *vty,
		      json_object *trees, pim_addr source, pim_addr group)
{
	struct pim_select_ranking ranking;
	json_object *json, *cands;

	if (!trees) {
		pim_select_show_lookup(pim, vty, source, group);
		return;
	}

	explain(pim, source, group, &ranking);
	if (!ranking.count)
		return;

	cands = json_object_new_array();
	for (unsigned int i = 0; i < ranking.count; i++)
		json_object_array_add(cands,
				      json_candidate(&ranking.candidates[i],
						     i == ranking.best));

	json = json_object_new_object();
	json_object_string_addf(json, "source", "%pPAs", &source);
	json_object_string_addf(json, "group", "%pPA", &group);
	json_object_string_addf(json, "toward", "%pPA", &ranking.addr);
	json_object_boolean_add(json, "aristaByteOrder", ranking.little_endian);
	json_object_object_add(json, "candidates", cands);
	json_object_array_add(trees, json);
}

DEFUN (pim_select_show,
       pim_select_show_cmd,
       "show " PIM_AF_NAME " pim [vrf NAME] upstream-selection ["
       ADDR_TOKEN " " ADDR_TOKEN "] [json]",
       SHOW_STR
       PIM_SELECT_AF_STR
       PIM_STR
       VRF_CMD_HELP_STR
       PIM_SELECT_STR
       "Source, or the zero address for the shared tree\n"
       "Group\n"
       JSON_STR)
{
	json_object *json = NULL, *trees = NULL;
	struct pim_instance *pim;
	struct pim_upstream *up;
	pim_addr source, group;
	const char *mode;
	struct vrf *vrf;
	int idx = 0;

	vrf = pim_cmd_lookup(vty, argv_find(argv, argc, "NAME", &idx)
					  ? argv[idx]->arg
					  : NULL);
	if (!vrf || !vrf->info)
		return CMD_WARNING;

	pim = vrf->info;
	mode = pim_select_mode_name(pim->select.mode);
	if (use_json(argc, argv)) {
		json = json_object_new_object();
		trees = json_object_new_array();
		json_object_string_add(json, "mode", mode);
		json_object_object_add(json, "trees", trees);
	} else {
		vty_out(vty, "Upstream selection: %s\n\n", mode);
	}

	if (!argv_find(argv, argc, ADDR_TOKEN, &idx)) {
		frr_each (rb_pim_upstream, &pim->upstream_head, up)
			show_tree(pim, vty, trees, up->sg.src, up->sg.grp);
	} else if (inet_pton(PIM_AF, argv[idx]->arg, &source) == 1 &&
		   inet_pton(PIM_AF, argv[idx + 1]->arg, &group) == 1) {
		show_tree(pim, vty, trees, source, group);
	}

	return json ? vty_json(vty, json) : CMD_SUCCESS;
}

void pim_select_show_init(void)
{
	install_element(VIEW_NODE, &pim_select_show_cmd);
}
