// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: the hashes, and the order that they give
 */

#include <zebra.h>

#include "pimd.h"
#include "pim_instance.h"
#include "pim_iface.h"
#include "pim_neighbor.h"
#include "pim_select_private.h"

static uint32_t jenkins_mix(uint32_t hash, const void *data, size_t size)
{
	const uint8_t *octets = data;

	for (size_t i = 0; i < size; i++) {
		hash += octets[i];
		hash += hash << 10;
		hash ^= hash >> 6;
	}
	return hash;
}

/* Bob Jenkins' one-at-a-time hash over the source, the group and a value. */
static uint32_t jenkins(const struct pim_select_ranking *ranking,
			const void *value, size_t size)
{
	uint32_t hash;

	hash = jenkins_mix(0, &ranking->addr, sizeof(ranking->addr));
	hash = jenkins_mix(hash, &ranking->group, sizeof(ranking->group));
	hash = jenkins_mix(hash, value, size);

	hash += hash << 3;
	hash ^= hash >> 11;
	hash += hash << 15;
	return hash;
}

static uint32_t jenkins_word(const struct pim_select_ranking *ranking,
			     uint32_t value, bool little_endian)
{
	uint8_t octets[sizeof(value)];

	for (size_t i = 0; i < sizeof(octets); i++)
		octets[little_endian ? i : sizeof(octets) - 1 - i] =
			value >> (8 * i);

	return jenkins(ranking, octets, sizeof(octets));
}

/* RFC 7761, section 4.7.2, with a mask of 32 bits. */
static uint32_t rp_hash(uint32_t first, uint32_t second)
{
	uint32_t hash = (1103515245U * first + 12345U) ^ second;

	return (1103515245U * hash + 12345U) & 0x7fffffffU;
}

/* The same section folds a longer address into 32 bits by XOR. */
static uint32_t rp_digest(pim_addr addr)
{
	uint32_t words[sizeof(addr) / sizeof(uint32_t)];
	uint32_t digest = 0;

	memcpy(words, &addr, sizeof(words));
	for (size_t i = 0; i < array_size(words); i++)
		digest ^= ntohl(words[i]);

	return digest;
}

static uint32_t cisco_hash(const struct pim_select_ranking *ranking,
			   uint32_t value)
{
	return rp_hash(value, rp_hash(rp_digest(ranking->group),
				      rp_digest(ranking->addr)));
}

static void hash_candidate(const struct pim_select_ranking *ranking,
			   struct pim_select_candidate *cand,
			   enum pim_select_mode mode)
{
	const struct pim_select_options *heard = &cand->nbr->select;
	const struct pim_interface *pim_ifp = cand->ifp->info;
	int64_t *hash = cand->hash;

	for (int round = 0; round < PIM_ROUND_MAX; round++)
		hash[round] = PIM_SELECT_NO_HASH;

	if (mode == PIM_SELECT_CISCO) {
		if (heard->router_id)
			hash[PIM_ROUND_ROUTER_ID] =
				cisco_hash(ranking, heard->router_id);
		if (heard->has_interface_id)
			hash[PIM_ROUND_TIE_BREAK] =
				cisco_hash(ranking, heard->interface_id);
		return;
	}

	if (mode == PIM_SELECT_COLOR && heard->has_color)
		hash[PIM_ROUND_COLOR] = jenkins_word(ranking, heard->color,
						     ranking->little_endian);
	if (heard->router_id)
		hash[PIM_ROUND_ROUTER_ID] =
			jenkins_word(ranking, heard->router_id, false);

	if (pim_ifp->select.has_tie_break)
		hash[PIM_ROUND_TIE_BREAK] =
			jenkins_word(ranking, pim_ifp->select.tie_break, false);
	else
		hash[PIM_ROUND_TIE_BREAK] = jenkins(ranking, cand->ifp->name,
						    strlen(cand->ifp->name));
}

static bool is_better(const struct pim_select_candidate *a,
		      const struct pim_select_candidate *b)
{
	int order;

	for (int round = 0; round < PIM_ROUND_MAX; round++)
		if (a->hash[round] != b->hash[round])
			return a->hash[round] > b->hash[round];

	/*
	 * The draft takes the first of the list. The order of zebra's list can
	 * depend on history, so go by name and address instead.
	 */
	order = strcmp(a->ifp->name, b->ifp->name);
	if (!order)
		order = pim_addr_cmp(a->nbr->source_addr, b->nbr->source_addr);

	return order < 0;
}

void pim_select_rank(struct pim_select_ranking *ranking,
		     enum pim_select_mode mode)
{
	struct pim_select_candidate *cands = ranking->candidates;

	/* One color in Arista's option sets the byte order of them all. */
	ranking->little_endian = false;
	for (unsigned int i = 0; i < ranking->count; i++)
		if (cands[i].nbr->select.color_is_arista)
			ranking->little_endian = true;

	ranking->best = 0;
	for (unsigned int i = 0; i < ranking->count; i++) {
		hash_candidate(ranking, &cands[i], mode);
		if (is_better(&cands[i], &cands[ranking->best]))
			ranking->best = i;
	}
}
