// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: northbound callbacks
 */

#include <zebra.h>

#include "northbound.h"
#include "vrf.h"

#include "pimd.h"
#include "pim_instance.h"
#include "pim_iface.h"
#include "pim_select_private.h"

#define INSTANCE_XPATH                                                         \
	"/frr-routing:routing/control-plane-protocols/control-plane-protocol"  \
	"/frr-pim:pim/address-family/frr-pim-select:"
#define INTERFACE_XPATH                                                        \
	"/frr-interface:lib/interface/frr-pim:pim/address-family"              \
	"/frr-pim-select:"

static struct pim_instance *instance_of(const struct lyd_node *dnode)
{
	struct vrf *vrf = nb_running_get_entry(dnode, NULL, true);

	return vrf->info;
}

static int mode_modify(struct nb_cb_modify_args *args)
{
	struct pim_instance *pim;

	if (args->event != NB_EV_APPLY)
		return NB_OK;

	pim = instance_of(args->dnode);
	pim->select.mode = yang_dnode_get_enum(args->dnode, NULL);
	pim_select_refresh(pim);
	return NB_OK;
}

static int mode_destroy(struct nb_cb_destroy_args *args)
{
	struct pim_instance *pim;

	if (args->event != NB_EV_APPLY)
		return NB_OK;

	/* The refresh runs later, and so by the usual rules. */
	pim = instance_of(args->dnode);
	pim_select_refresh(pim);
	pim->select.mode = PIM_SELECT_OFF;
	return NB_OK;
}

static void set_color_option(struct pim_instance *pim, uint16_t type)
{
	struct interface *ifp;

	pim->select.color_option = type;
	FOR_ALL_INTERFACES (pim->vrf, ifp)
		pim_select_announce(ifp);
}

static int color_option_modify(struct nb_cb_modify_args *args)
{
	if (args->event == NB_EV_APPLY)
		set_color_option(instance_of(args->dnode),
				 yang_dnode_get_uint16(args->dnode, NULL));
	return NB_OK;
}

static int color_option_destroy(struct nb_cb_destroy_args *args)
{
	if (args->event == NB_EV_APPLY)
		set_color_option(instance_of(args->dnode), 0);
	return NB_OK;
}

static int require_pim(const struct lyd_node *dnode, char *errmsg, size_t size)
{
	if (yang_dnode_exists(dnode, "../frr-pim:pim-enable") &&
	    yang_dnode_get_bool(dnode, "../frr-pim:pim-enable"))
		return NB_OK;

	snprintf(errmsg, size, "PIM is not enabled on this interface");
	return NB_ERR_VALIDATION;
}

/* Apply one of an interface's leaves, which is either set or deleted. */
static void interface_apply(const struct lyd_node *dnode, bool set)
{
	struct interface *ifp = nb_running_get_entry(dnode, NULL, true);
	struct pim_interface *pim_ifp = ifp->info;
	const char *leaf = dnode->schema->name;
	struct pim_select_interface *config;

	if (!pim_ifp)
		return;

	config = &pim_ifp->select;
	if (strmatch(leaf, "color")) {
		config->has_color = set;
		config->color = yang_dnode_get_uint32(dnode, NULL);
	} else if (strmatch(leaf, "tie-break")) {
		config->has_tie_break = set;
		config->tie_break = yang_dnode_get_uint32(dnode, NULL);
	} else {
		config->arista = set;
	}

	pim_select_announce(ifp);
	pim_select_refresh(pim_ifp->pim);
}

static int interface_create(struct nb_cb_create_args *args)
{
	if (args->event == NB_EV_VALIDATE)
		return require_pim(args->dnode, args->errmsg, args->errmsg_len);
	if (args->event == NB_EV_APPLY)
		interface_apply(args->dnode, true);
	return NB_OK;
}

static int interface_modify(struct nb_cb_modify_args *args)
{
	if (args->event == NB_EV_VALIDATE)
		return require_pim(args->dnode, args->errmsg, args->errmsg_len);
	if (args->event == NB_EV_APPLY)
		interface_apply(args->dnode, true);
	return NB_OK;
}

static int interface_destroy(struct nb_cb_destroy_args *args)
{
	if (args->event == NB_EV_APPLY)
		interface_apply(args->dnode, false);
	return NB_OK;
}

/* clang-format off */
const struct frr_yang_module_info frr_pim_select_info = {
	.name = "frr-pim-select",
	.nodes = {
		{
			.xpath = INSTANCE_XPATH "selection-mode",
			.cbs = {
				.modify = mode_modify,
				.destroy = mode_destroy,
			}
		},
		{
			.xpath = INSTANCE_XPATH "color-option-type",
			.cbs = {
				.modify = color_option_modify,
				.destroy = color_option_destroy,
			}
		},
		{
			.xpath = INTERFACE_XPATH "color",
			.cbs = {
				.modify = interface_modify,
				.destroy = interface_destroy,
			}
		},
		{
			.xpath = INTERFACE_XPATH "arista-compatible",
			.cbs = {
				.create = interface_create,
				.destroy = interface_destroy,
			}
		},
		{
			.xpath = INTERFACE_XPATH "tie-break",
			.cbs = {
				.modify = interface_modify,
				.destroy = interface_destroy,
			}
		},
		{
			.xpath = NULL,
		},
	}
};
