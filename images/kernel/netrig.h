/* SPDX-License-Identifier: GPL-2.0-only */
/* The hooks that uml.patch calls. Kernel, host-side and vDSO code all include this. */
#ifndef __UM_NETRIG_H
#define __UM_NETRIG_H

#define NETRIG_CLOCK_PLACEHOLDER 0x6b636f6c63676972

/* In nanoseconds. Once the free reads are spent, a read is a system call, and time moves on. */
struct netrig_clock {
	unsigned long monotonic, real, thread;
	long free_reads;
};

/* The running task's blocked signals, which it may change so many times without a system call. */
struct netrig_sigmask {
	unsigned long blocked;
	long free_changes;
};

struct faultinfo;
struct timespec64;
struct vm_area_struct;

int netrig_before_syscall(int number, unsigned long first_argument);
struct timespec64 *netrig_poll_deadline(struct timespec64 *asked, struct timespec64 *spare);
void netrig_poll_ended(struct timespec64 *deadline, int ready);
void netrig_publish_clock(void);
void netrig_link_vdso(void *image);
void netrig_fault_around(struct vm_area_struct *vma, unsigned long address);
int netrig_infer_fault(unsigned long address, struct faultinfo *fault);

void netrig_read_fp(void);
int netrig_leave_fp(int pid, unsigned long *registers, long call);
void netrig_note_fp(int pid, const unsigned long *registers);
int netrig_holds_fp(int pid, const unsigned long *registers);
void netrig_note_gp(int pid, const unsigned long *registers);
int netrig_holds_gp(int pid, const unsigned long *registers);

void netrig_divert_sigmask(void);
void netrig_publish_sigmask(void);
void netrig_collect_sigmask(void);

int netrig_seeded_key(void *key, unsigned long size);
int netrig_is_free_call(int number, unsigned long first_argument);
int netrig_emulate(unsigned long *registers);

int netrig_clock_is_held(void);
int netrig_idle(void);

#endif
