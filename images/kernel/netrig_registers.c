// SPDX-License-Identifier: GPL-2.0-only
/*
 * Copying a host process's registers is most of the work at each entry to this kernel, and most
 * system calls need few of them. This keeps track of what each process already holds.
 */
#include <linux/mm_types.h>
#include <linux/sched.h>
#include <linux/seccomp.h>
#include <asm/unistd.h>
#include <netrig.h>
#include <registers.h>

/* By host process: the task's FPU state that is out of date, as only the process has it. */
static struct unread {
	int pid;
	unsigned long *registers;
} unread[256];

/* The process whose FPU state was read last, or 0 if it may have changed since. */
static struct {
	int pid;
	unsigned long registers[MAX_FP_NR];
} held_fp;

/* The same for the general registers. */
static struct {
	int pid;
	unsigned long registers[MAX_REG_NR];
} held_gp;

static struct unread *unread_of(int pid)
{
	return &unread[pid % ARRAY_SIZE(unread)];
}

static void catch_up(struct unread *slot)
{
	if (slot->pid && !get_fp_registers(slot->pid, slot->registers))
		netrig_note_fp(slot->pid, slot->registers);
	slot->pid = 0;
}

/* Before this kernel looks at the current task's FPU state. */
void netrig_read_fp(void)
{
	struct unread *slot = current->mm ? unread_of(current->mm->context.id.pid) : NULL;

	if (slot)
		catch_up(slot);
}

/* Whether the FPU state can stay in the process during this system call. */
int netrig_leave_fp(int pid, unsigned long *registers, long call)
{
	if (current->ptrace || seccomp_mode(&current->seccomp))
		return 0;
	switch ((int)call) {
	case __NR_clone:
	case __NR_clone3:
	case __NR_execve:
	case __NR_execveat:
	case __NR_exit:
	case __NR_exit_group:
	case __NR_fork:
	case __NR_rt_sigreturn:
	case __NR_vfork:
		return 0;
	}
	*unread_of(pid) = (struct unread){ pid, registers };
	if (held_fp.pid == pid)
		held_fp.pid = 0;
	return 1;
}

void netrig_note_fp(int pid, const unsigned long *registers)
{
	held_fp.pid = pid;
	if (pid)
		memcpy(held_fp.registers, registers, sizeof(held_fp.registers));
}

/* Asked just before a task runs. Another thread's state is first brought to safety. */
int netrig_holds_fp(int pid, const unsigned long *registers)
{
	struct unread *slot = unread_of(pid);
	unsigned long differences = 0;
	int word;

	if (slot->pid == pid && slot->registers == registers) {
		slot->pid = 0;
		return 1;
	}
	catch_up(slot);
	if (held_fp.pid != pid)
		return 0;
	/* The kernel's memcmp goes byte by byte. */
	for (word = 0; word < MAX_FP_NR; word++)
		differences |= held_fp.registers[word] ^ registers[word];
	return !differences;
}

void netrig_note_gp(int pid, const unsigned long *registers)
{
	held_gp.pid = pid;
	if (pid)
		memcpy(held_gp.registers, registers, sizeof(held_gp.registers));
}

/* Whether the process lacks only a system call's result. */
int netrig_holds_gp(int pid, const unsigned long *registers)
{
	int word;

	if (held_gp.pid != pid)
		return 0;
	for (word = 0; word < MAX_REG_NR; word++)
		if (word != HOST_AX && word != HOST_ORIG_AX &&
		    held_gp.registers[word] != registers[word])
			return 0;
	return 1;
}
