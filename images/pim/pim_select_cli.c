// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * PIM deterministic upstream selection: configuration commands
 */

#include <zebra.h>

#include "command.h"
#include "northbound_cli.h"
#include "vrf.h"

#include "pimd.h"
#include "pim_instance.h"
#include "pim_cmd.h"
#include "pim_cmd_common.h"
#include "pim_iface.h"
#include "pim_nb.h"
#include "pim_select_private.h"

/*
 * The commands are DEFUNs because clippy expands no macros in a command's
 * string, and these serve both address families.
 */
#define INTERFACE_HELP	 NO_STR PIM_SELECT_AF_STR PIM_STR PIM_SELECT_STR
#define INTERFACE_PREFIX PIM_AF_NAME " pim upstream-selection "

const char *pim_select_mode_name(enum pim_select_mode mode)
{
	static const char *const names[] = {
		[PIM_SELECT_OFF] = "off",
		[PIM_SELECT_ROUTER_ID] = "router-id",
		[PIM_SELECT_COLOR] = "color",
		[PIM_SELECT_CISCO] = "cisco",
	};

	return names[mode];
}

/* Set a leaf, or delete it if the command starts with "no". */
static void enqueue(struct vty *vty, struct cmd_token *argv[],
		    const char *xpath, const char *value)
{
	if (strmatch(argv[0]->text, "no"))
		nb_cli_enqueue_change(vty, xpath, NB_OP_DESTROY, NULL);
	else
		nb_cli_enqueue_change(vty, xpath,
				      value ? NB_OP_MODIFY : NB_OP_CREATE,
				      value);
}

static int apply_to_instance(struct vty *vty)
{
#ifdef PIM_AF_ROUTER
	return nb_cli_apply_changes(vty, NULL);
#else
	const char *vrf_name = pim_cli_get_vrf_name(vty);

	if (!vrf_name)
		return CMD_WARNING_CONFIG_FAILED;

	return nb_cli_apply_changes(vty, FRR_PIM_VRF_XPATH, "frr-pim:pimd",
				    "pim", vrf_name, FRR_PIM_AF_XPATH_VAL);
#endif
}

static int apply_to_interface(struct vty *vty)
{
	return nb_cli_apply_changes(vty, FRR_PIM_INTERFACE_XPATH,
				    FRR_PIM_AF_XPATH_VAL);
}

DEFUN_YANG (pim_select_mode,
	    pim_select_mode_cmd,
	    "[no] " PIM_SELECT_PREFIX "upstream-selection <router-id|color|cisco>",
	    NO_STR
	    PIM_SELECT_PREFIX_STR
	    PIM_SELECT_STR
	    "By router ID\n"
	    "By color, then by router ID\n"
	    "By router ID, with Cisco's hash\n")
{
	enqueue(vty, argv, "./frr-pim-select:selection-mode",
		argv[argc - 1]->text);
	return apply_to_instance(vty);
}

DEFUN_YANG (pim_select_option_type,
	    pim_select_option_type_cmd,
	    "[no] " PIM_SELECT_PREFIX "upstream-selection option-type <(32-65000)|(65003-65535)>",
	    NO_STR
	    PIM_SELECT_PREFIX_STR
	    PIM_SELECT_STR
	    "Hello option that carries a color\n"
	    "Option type\n"
	    "Option type for Private Use, other than Arista's\n")
{
	enqueue(vty, argv, "./frr-pim-select:color-option-type",
		argv[argc - 1]->arg);
	return apply_to_instance(vty);
}

DEFUN_YANG (pim_select_color,
	    pim_select_color_cmd,
	    "[no] " INTERFACE_PREFIX "advertise-color (0-4294967295)",
	    INTERFACE_HELP
	    "Advertise a color to downstream routers\n"
	    "Color\n")
{
	enqueue(vty, argv, "./frr-pim-select:color", argv[argc - 1]->arg);
	return apply_to_interface(vty);
}

DEFUN_YANG (pim_select_arista,
	    pim_select_arista_cmd,
	    "[no] " INTERFACE_PREFIX "arista-compatible",
	    INTERFACE_HELP
	    "Send and read Arista's color options\n")
{
	enqueue(vty, argv, "./frr-pim-select:arista-compatible", NULL);
	return apply_to_interface(vty);
}

DEFUN_YANG (pim_select_tie_break,
	    pim_select_tie_break_cmd,
	    "[no] " INTERFACE_PREFIX "tie-break (0-4294967295)",
	    INTERFACE_HELP
	    "Break ties by a number instead of the interface's name\n"
	    "Local information to hash\n")
{
	enqueue(vty, argv, "./frr-pim-select:tie-break", argv[argc - 1]->arg);
	return apply_to_interface(vty);
}

int pim_select_config_write(struct pim_instance *pim, struct vty *vty)
{
	const char *indent = " ";
	int writes = 0;

#ifndef PIM_AF_ROUTER
	if (pim->vrf->vrf_id == VRF_DEFAULT)
		indent = "";
#endif

	if (pim->select.mode != PIM_SELECT_OFF) {
		vty_out(vty, "%s" PIM_SELECT_PREFIX "upstream-selection %s\n",
			indent, pim_select_mode_name(pim->select.mode));
		writes++;
	}
	if (pim->select.color_option) {
		vty_out(vty,
			"%s" PIM_SELECT_PREFIX
			"upstream-selection option-type %u\n",
			indent, pim->select.color_option);
		writes++;
	}
	return writes;
}

int pim_select_interface_config_write(struct interface *ifp, struct vty *vty)
{
	const struct pim_interface *pim_ifp = ifp->info;
	const struct pim_select_interface *config = &pim_ifp->select;

	if (config->has_color)
		vty_out(vty, " " INTERFACE_PREFIX "advertise-color %u\n",
			config->color);
	if (config->arista)
		vty_out(vty, " " INTERFACE_PREFIX "arista-compatible\n");
	if (config->has_tie_break)
		vty_out(vty, " " INTERFACE_PREFIX "tie-break %u\n",
			config->tie_break);

	return config->has_color + config->arista + config->has_tie_break;
}

void pim_select_init(void)
{
#ifndef PIM_AF_ROUTER
	install_element(CONFIG_NODE, &pim_select_mode_cmd);
	install_element(CONFIG_NODE, &pim_select_option_type_cmd);
	install_element(VRF_NODE, &pim_select_mode_cmd);
	install_element(VRF_NODE, &pim_select_option_type_cmd);
#elif PIM_IPV == 4
	install_element(PIM_NODE, &pim_select_mode_cmd);
	install_element(PIM_NODE, &pim_select_option_type_cmd);
#else
	install_element(PIM6_NODE, &pim_select_mode_cmd);
	install_element(PIM6_NODE, &pim_select_option_type_cmd);
#endif
	install_element(INTERFACE_NODE, &pim_select_color_cmd);
	install_element(INTERFACE_NODE, &pim_select_arista_cmd);
	install_element(INTERFACE_NODE, &pim_select_tie_break_cmd);

	pim_select_show_init();
}
