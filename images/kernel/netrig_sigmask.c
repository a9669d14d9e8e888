// SPDX-License-Identifier: GPL-2.0-only
/*
 * FRR blocks signals before each poll and unblocks them after it, which is a fifth of its system
 * calls. On the virtual clock no signal can arrive while a process runs. So the C library's call
 * is diverted to code that keeps the mask in memory, and this kernel takes it at the next entry.
 */
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/mman.h>
#include <linux/ptrace.h>
#include <linux/sched/signal.h>
#include <linux/time-internal.h>
#include <linux/uaccess.h>
#include <netrig.h>
#include <skas.h>
#include <stub-data.h>

#define FREE_CHANGES	8
#define JMP_RELATIVE	0xe9

/* mov $__NR_rt_sigprocmask, %eax; syscall */
static const u8 library_call[] = { 0xb8, 0x0e, 0, 0, 0, 0x0f, 0x05 };

/* Copied into the process. It takes the call's arguments, and clobbers only what the call does. */
asm(".pushsection .rodata\n"
    "diversion:\n"
    "	mov 4f(%rip), %rcx\n"		/* struct netrig_sigmask */
    "	cmp $8, %r10\n"
    "	jne 3f\n"
    "	decq 8(%rcx)\n"			/* free_changes */
    "	js 3f\n"
    "	mov (%rcx), %r11\n"
    "	test %rsi, %rsi\n"
    "	jz 2f\n"
    "	mov (%rsi), %rax\n"
    "	cmp $2, %edi\n"			/* SIG_SETMASK */
    "	je 1f\n"
    "	test %edi, %edi\n"		/* SIG_BLOCK */
    "	jnz 3f\n"
    "	or %r11, %rax\n"
    "1:	mov %rax, (%rcx)\n"
    "2:	xor %eax, %eax\n"
    "	test %rdx, %rdx\n"
    "	jz 6f\n"
    "	mov %r11, (%rdx)\n"
    "6:	jmp *5f(%rip)\n"
    "3:	mov $14, %eax\n"
    "	syscall\n"
    "	jmp *5f(%rip)\n"
    "diversion_end:\n"
    "4:	.quad 0\n"			/* the two words that netrig_divert_sigmask appends */
    "5:	.quad 0\n"
    ".popsection");
extern const u8 diversion[], diversion_end[];

static struct netrig_sigmask *shared_mask(void)
{
	return &((struct stub_data *)current_mm_id()->stack)->sigmask;
}

static bool in_c_library(unsigned long address)
{
	struct vm_area_struct *vma;
	bool found;

	mmap_read_lock(current->mm);
	vma = vma_lookup(current->mm, address);
	found = vma && vma->vm_file &&
		!strcmp(vma->vm_file->f_path.dentry->d_name.name, "libc.so.6");
	mmap_read_unlock(current->mm);
	return found;
}

static bool poke(unsigned long address, const void *bytes, int size)
{
	return access_process_vm(current, address, (void *)bytes, size,
				 FOLL_FORCE | FOLL_WRITE) == size;
}

/* Called during an rt_sigprocmask that follows a poll. */
void netrig_divert_sigmask(void)
{
	unsigned long back = PT_REGS_IP(current_pt_regs()), call = back - sizeof(library_call);
	unsigned long words[] = { STUB_DATA + offsetof(struct stub_data, sigmask), back }, page;
	struct __packed { u8 opcode; s32 distance; } jump = { JMP_RELATIVE };
	int size = diversion_end - diversion;
	u8 code[sizeof(library_call)];
	long distance;

	if (!in_c_library(call) || copy_from_user(code, (void __user *)call, sizeof(code)) ||
	    memcmp(code, library_call, sizeof(code)))
		return;
	page = vm_mmap(NULL, 0, PAGE_SIZE, PROT_READ | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, 0);
	if (IS_ERR_VALUE(page))
		return;
	jump.distance = distance = page - (call + sizeof(jump));
	if (jump.distance != distance || !poke(page, diversion, size) ||
	    !poke(page + size, words, sizeof(words)) || !poke(call, &jump, sizeof(jump)))
		vm_munmap(page, PAGE_SIZE);
}

/* While a signal is pending, a change must come here, as it may set the signal free. */
void netrig_publish_sigmask(void)
{
	bool pending = current->pending.signal.sig[0] |
		       current->signal->shared_pending.signal.sig[0];

	*shared_mask() = (struct netrig_sigmask){
		.blocked = current->blocked.sig[0],
		.free_changes = pending ? 0 : FREE_CHANGES,
	};
}

void netrig_collect_sigmask(void)
{
	sigset_t blocked = { { shared_mask()->blocked } };

	if (time_travel_mode == TT_MODE_INFCPU && !sigequalsets(&blocked, &current->blocked))
		set_current_blocked(&blocked);
}
