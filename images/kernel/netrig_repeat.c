// SPDX-License-Identifier: GPL-2.0-only
/* What makes a run on the virtual clock depend on its seed, and on nothing of the host. */
#include <crypto/blake2s.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/init.h>
#include <linux/magic.h>
#include <linux/prctl.h>
#include <linux/ptrace.h>
#include <linux/timekeeping.h>
#include <linux/uaccess.h>
#include <asm/prctl.h>
#include <asm/unistd.h>
#include <init.h>
#include <netrig.h>

#define HAS_RDRAND	BIT(30)	/* leaf 1, ecx */
#define HAS_RDSEED	BIT(18)	/* leaf 7, ebx */
#define APIC_ID		GENMASK(31, 24)	/* leaf 1, ebx */

static struct {
	u64 seed, draws;
} stream;
static bool seeded;

/* Read before the kernel starts, since it draws numbers before it parses its command line. */
static int __init read_seed(char *text, int *add)
{
	seeded = !kstrtoull(text, 10, &stream.seed);
	*add = 0;
	return 0;
}
__uml_setup("netrig_seed=", read_seed, "netrig_seed=<number>\n    Seed all randomness.\n\n");

/* Stands in for the entropy pool, which takes in the command line, interrupts and the host's. */
int netrig_seeded_key(void *key, unsigned long size)
{
	if (!seeded)
		return 0;
	stream.draws++;
	blake2s(key, (u8 *)&stream, NULL, min(size, (unsigned long)BLAKE2S_HASH_SIZE),
		sizeof(stream), 0);
	return 1;
}

static bool is_host_file(unsigned int number)
{
	CLASS(fd_raw, held)(number);
	struct file *file = fd_file(held);
	unsigned long magic;

	if (!file || (file->f_mode & FMODE_WRITE))
		return false;
	magic = file_inode(file)->i_sb->s_magic;
	return magic == HOSTFS_SUPER_MAGIC || magic == OVERLAYFS_SUPER_MAGIC;
}

/*
 * How often a program looks for files, reads them and grows its memory depends on the host: on
 * its folders, and on whether bytecode is cached. These calls therefore take no time.
 */
int netrig_is_free_call(int number, unsigned long first_argument)
{
	switch (number) {
	case __NR_access:
	case __NR_brk:
	case __NR_execve:
	case __NR_faccessat:
	case __NR_faccessat2:
	case __NR_getcwd:
	case __NR_lstat:
	case __NR_madvise:
	case __NR_mkdir:
	case __NR_mmap:
	case __NR_mprotect:
	case __NR_mremap:
	case __NR_munmap:
	case __NR_newfstatat:
	case __NR_open:
	case __NR_openat:
	case __NR_readlink:
	case __NR_readlinkat:
	case __NR_stat:
	case __NR_statx:
		return 1;
	case __NR_close:
	case __NR_fcntl:
	case __NR_fstat:
	case __NR_getdents64:
	case __NR_ioctl:
	case __NR_lseek:
	case __NR_pread64:
	case __NR_read:
		return is_host_file(first_argument);
	}
	return 0;
}

static long host_call(long number, long first, long second)
{
	long result;

	asm volatile("syscall" : "=a" (result) : "0" (number), "D" (first), "S" (second)
		     : "rcx", "r11", "memory");
	return result;
}

/*
 * Make rdtsc fault, and cpuid too where the CPU can. The guest's processes inherit that. It is
 * set for this process as well, so that the host need not change it at each switch.
 */
static int __init trap_instructions(void)
{
	if (seeded) {
		host_call(__NR_prctl, PR_SET_TSC, PR_TSC_SIGSEGV);
		host_call(__NR_arch_prctl, ARCH_SET_CPUID, 0);
	}
	return 0;
}
late_initcall(trap_instructions);

struct cpuid {
	bool known;
	u32 leaf, subleaf, ax, bx, cx, dx;
};

/* The host's answer, without its random instructions and the number of the core. */
static const struct cpuid *masked_cpuid(u32 leaf, u32 subleaf)
{
	static struct cpuid answers[251];
	struct cpuid *id = &answers[(leaf * 16ULL + subleaf) % ARRAY_SIZE(answers)];

	if (id->known && id->leaf == leaf && id->subleaf == subleaf)
		return id;
	*id = (struct cpuid){ true, leaf, subleaf };
	host_call(__NR_arch_prctl, ARCH_SET_CPUID, 1);
	asm volatile("cpuid" : "=a" (id->ax), "=b" (id->bx), "=c" (id->cx), "=d" (id->dx)
		     : "0" (leaf), "2" (subleaf));
	host_call(__NR_arch_prctl, ARCH_SET_CPUID, 0);
	if (leaf == 1) {
		id->bx &= ~APIC_ID;
		id->cx &= ~HAS_RDRAND;
	} else if (leaf == 7 && !subleaf) {
		id->bx &= ~HAS_RDSEED;
	} else if (leaf == 0xb || leaf == 0x1f) {
		id->dx = 0;
	}
	return id;
}

/* The counter runs at 1 GHz of lab time, and no two readings are equal. */
static void read_counter(unsigned long *registers)
{
	static u64 last;

	last = max(last + 1, (u64)ktime_get_ns());
	registers[HOST_AX] = lower_32_bits(last);
	registers[HOST_DX] = upper_32_bits(last);
}

/* Carry out the instruction that faulted, if it is one of those trapped above. */
int netrig_emulate(unsigned long *registers)
{
	const u8 __user *at = (const u8 __user *)registers[HOST_IP];
	u8 code[3];

	if (!seeded || copy_from_user(code, at, 2) || code[0] != 0x0f)
		return 0;
	if (code[1] == 0xa2) {
		const struct cpuid *id = masked_cpuid(registers[HOST_AX], registers[HOST_CX]);

		registers[HOST_AX] = id->ax;
		registers[HOST_BX] = id->bx;
		registers[HOST_CX] = id->cx;
		registers[HOST_DX] = id->dx;
	} else if (code[1] == 0x31) {	/* rdtsc */
		read_counter(registers);
	} else if (code[1] == 0x01 && !copy_from_user(code, at, 3) && code[2] == 0xf9) {
		read_counter(registers);	/* rdtscp */
		registers[HOST_CX] = 0;
		registers[HOST_IP]++;
	} else {
		return 0;
	}
	registers[HOST_IP] += 2;
	return 1;
}
