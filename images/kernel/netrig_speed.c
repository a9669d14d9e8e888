// SPDX-License-Identifier: GPL-2.0-only
/*
 * What makes the virtual clock fast. Each entry to this kernel costs two context switches of
 * the host, so the aim throughout is fewer entries.
 */
#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/time-internal.h>
#include <linux/timekeeping.h>
#include <asm/unistd.h>
#include <netrig.h>
#include <skas.h>
#include <stub-data.h>

#define CALL_COST_NS		256
#define FREE_CLOCK_READS	64
#define NAP_US			250
#define BUSY_CALLS		4096
#define FREE_CALLS		32768
#define CALLS_PER_NAP		16
#define PREFAULT_BYTES		(16 * PAGE_SIZE)

/* What a task did since it last slept. Two tasks that share a slot only delay a verdict. */
static struct streak {
	pid_t pid;
	unsigned long sleeps;
	unsigned int calls, free_calls;
	bool polled, after_poll;
} streaks[1024];

static struct streak *own_streak(void)
{
	struct streak *streak = &streaks[current->pid % ARRAY_SIZE(streaks)];

	if (streak->pid != current->pid || streak->sleeps != current->nvcsw)
		*streak = (struct streak){ .pid = current->pid, .sleeps = current->nvcsw };
	return streak;
}

/*
 * Computing takes no time, so a task that waits for the clock without sleeping would wait for
 * ever. One that makes calls without end is put to sleep, alone, while the others run on.
 * Returns whether the call takes time.
 */
int netrig_before_syscall(int number, unsigned long first_argument)
{
	struct streak *streak;
	unsigned int free_calls;

	if (time_travel_mode != TT_MODE_INFCPU)
		return 1;
	streak = own_streak();
	if (number == __NR_rt_sigprocmask && streak->after_poll)
		netrig_divert_sigmask();
	streak->after_poll = false;
	if (!netrig_is_free_call(number, first_argument)) {
		streak->free_calls = 0;
	} else if (streak->free_calls < FREE_CALLS) {
		streak->free_calls++;
		streak->polled = false;
		return 0;
	}
	time_travel_ndelay(CALL_COST_NS);
	switch (number) {
	case __NR_poll:
	case __NR_ppoll:
	case __NR_clock_gettime:
	case __NR_gettimeofday:
	case __NR_getrusage:
	case __NR_rt_sigprocmask:
		break;
	default:
		streak->polled = false;
	}
	if (++streak->calls <= BUSY_CALLS)
		return 1;
	free_calls = streak->free_calls;
	/* Under a held clock, a nap would never end. */
	if (netrig_clock_is_held())
		time_travel_ndelay(NAP_US * NSEC_PER_USEC);
	else
		usleep_range(NAP_US, NAP_US);
	streak = own_streak();
	streak->calls = BUSY_CALLS - CALLS_PER_NAP;
	streak->free_calls = free_calls;
	return 1;
}

/*
 * FRR rounds timeouts down to milliseconds, and polls through the last one before each timer.
 * A second such poll with no work in between gets a short timeout. Input still ends it at once.
 */
struct timespec64 *netrig_poll_deadline(struct timespec64 *asked, struct timespec64 *spare)
{
	struct streak *streak;

	if (time_travel_mode != TT_MODE_INFCPU || !asked || asked->tv_sec || asked->tv_nsec)
		return asked;
	streak = own_streak();
	if (!streak->polled) {
		streak->polled = true;
		return asked;
	}
	*spare = ns_to_timespec64(ktime_get_ns() + NAP_US * NSEC_PER_USEC);
	return spare;
}

/* After a poll that only ran out of time, the very next one without a timeout is such a spin. */
void netrig_poll_ended(struct timespec64 *deadline, int ready)
{
	struct streak *streak = own_streak();

	streak->after_poll = true;
	if (deadline && !ready)
		streak->polled = true;
}

/* The virtual clock stands still while a process runs, so the vDSO can read it from memory. */
void netrig_publish_clock(void)
{
	struct netrig_clock *clock = &((struct stub_data *)current_mm_id()->stack)->clock;

	if (time_travel_mode != TT_MODE_INFCPU)
		return;
	clock->monotonic = ktime_get_ns();
	clock->real = ktime_mono_to_real(clock->monotonic);
	/* FRR reads its CPU time around each event. The 1 is added as 0 means "not known". */
	clock->thread = current->se.sum_exec_runtime + 1;
	clock->free_reads = FREE_CLOCK_READS;
}

/* The vDSO is built before the address of a process's stub page is known. */
void netrig_link_vdso(void *image)
{
	unsigned long *word;

	for (word = image; (void *)word < image + PAGE_SIZE; word++)
		if (*word == NETRIG_CLOCK_PLACEHOLDER)
			*word = STUB_DATA + offsetof(struct stub_data, clock);
}

/* A fault costs two entries, so a write to private memory makes its neighbours writable too. */
void netrig_fault_around(struct vm_area_struct *vma, unsigned long address)
{
	unsigned long block = ALIGN_DOWN(address, PREFAULT_BYTES);
	unsigned long end = min(block + PREFAULT_BYTES, vma->vm_end);

	if (vma->vm_flags & (VM_SHARED | VM_SPECIAL))
		return;
	for (address = max(block, vma->vm_start); address < end; address += PAGE_SIZE) {
		pte_t pte = *pte_offset_kernel(pmd_off(vma->vm_mm, address), address);

		if (!(pte_present(pte) && pte_write(pte)) &&
		    handle_mm_fault(vma, address, FAULT_FLAG_WRITE, NULL) & VM_FAULT_ERROR)
			return;
	}
}

/*
 * Only a signal handler in the process learns whether a fault was a write, at the cost of one
 * more entry. The page table nearly always tells enough. Returns 0 if it does not.
 */
int netrig_infer_fault(unsigned long address, struct faultinfo *fault)
{
	pte_t *pte = virt_to_pte(current->mm, address);
	bool readable = pte && pte_present(*pte) && pte_young(*pte);
	struct vm_area_struct *vma;
	unsigned long flags;
	bool write;

	mmap_read_lock(current->mm);
	vma = vma_lookup(current->mm, address);
	flags = vma ? vma->vm_flags : 0;
	mmap_read_unlock(current->mm);
	if (!(flags & VM_READ))
		return 0;
	if (readable && (!(flags & VM_WRITE) || (pte_write(*pte) && pte_dirty(*pte))))
		return 0;
	/* A private page that may be written gets its copy now, which saves a second fault. */
	write = (flags & VM_WRITE) && (readable || !(flags & VM_SHARED));
	*fault = (struct faultinfo){ .error_code = write ? 6 : 4, .cr2 = address, .trap_no = 14 };
	return 1;
}
