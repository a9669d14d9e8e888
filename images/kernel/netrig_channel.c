// SPDX-License-Identifier: GPL-2.0-only
/*
 * /dev/netrig: the runner's line to its manager, over two pipes of the host.
 *
 * UML's own serial lines read a byte for each system call and drop what a tty cannot hold.
 *
 * For a replay, `netrig_pause` names a moment. Until then the run is like any other. There the
 * runner gets the order to pause, and the virtual clock stops while all processes sleep.
 */
#include <linux/file.h>
#include <linux/interrupt.h>
#include <linux/miscdevice.h>
#include <linux/moduleparam.h>
#include <linux/poll.h>
#include <linux/time-internal.h>
#include <linux/timekeeping.h>
#include <linux/uaccess.h>
#include <irq_kern.h>
#include <netrig.h>
#include <os.h>

#define HOLD_FOR_INPUT	_IO('N', 1)
#define PAUSE_ORDER	"{\"id\": \"0/0\", \"op\": \"pause\"}\n"

/* In nanoseconds since 1970. */
static unsigned long pause_at;
core_param(netrig_pause, pause_at, ulong, 0);

static int from_host = -1, to_host = -1;
core_param(netrig_in, from_host, int, 0);
core_param(netrig_out, to_host, int, 0);

static DECLARE_WAIT_QUEUE_HEAD(readers);
static DEFINE_MUTEX(lock);
static char inbox[65536], outbox[65536];
static int start, end;
static bool closed, paused;
/* The visitor's terminal or pipe, and where its readers wait. */
static struct file *input;
static wait_queue_head_t *input_readers;

static bool fill_inbox(void)
{
	int count = os_read_file(from_host, inbox, sizeof(inbox));

	if (count == -EAGAIN || count == -EINTR)
		return false;
	start = 0;
	end = max(count, 0);
	closed = count <= 0;
	return true;
}

/* Whether a read would return at once. The pipe is empty, so it signals again, if not. */
static bool readable(void)
{
	return start < end || closed || (!paused && fill_inbox());
}

/* Time passes while the visitor's command waits for anything but the visitor. */
int netrig_clock_is_held(void)
{
	return paused && !closed && (!input || waitqueue_active(input_readers));
}

/* A paused guest takes orders only when it is idle. Returns whether the clock must stand. */
int netrig_idle(void)
{
	bool held = netrig_clock_is_held();

	if (!paused)
		return 0;
	if (start < end || closed)
		return 0;
	if (held)
		os_set_fd_block(from_host, 1);
	if (fill_inbox())
		wake_up_interruptible(&readers);
	if (held)
		os_set_fd_block(from_host, 0);
	return held || start < end;
}

static void begin_pause(struct time_travel_event *event)
{
	paused = true;
	start = 0;
	end = strscpy(inbox, PAUSE_ORDER);
	wake_up_interruptible(&readers);
}

static void note_readers(struct file *file, wait_queue_head_t *queue, poll_table *table)
{
	if (!input_readers)
		input_readers = queue;
}

/* The argument is the descriptor that the visitor's command reads, or -1 once it has ended. */
static long channel_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct file *before = input, *chosen;
	poll_table table;

	if (command != HOLD_FOR_INPUT)
		return -ENOTTY;
	input = NULL;
	input_readers = NULL;
	if (before)
		fput(before);
	if ((int)argument < 0)
		return 0;
	chosen = fget(argument);
	if (!chosen)
		return -EBADF;
	init_poll_funcptr(&table, note_readers);
	vfs_poll(chosen, &table);
	if (!input_readers) {
		fput(chosen);
		return -EINVAL;
	}
	input = chosen;
	return 0;
}

static ssize_t channel_read(struct file *file, char __user *to, size_t size, loff_t *position)
{
	if ((file->f_flags & O_NONBLOCK) && !readable())
		return -EAGAIN;
	if (wait_event_interruptible(readers, readable()))
		return -ERESTARTSYS;

	guard(mutex)(&lock);
	size = min_t(size_t, size, end - start);
	if (size && copy_to_user(to, inbox + start, size))
		return -EFAULT;
	start += size;
	return size;
}

/* A full pipe stops the whole guest, so a slow reader costs no virtual time. */
static ssize_t channel_write(struct file *file, const char __user *from, size_t size,
			     loff_t *position)
{
	int done, count;

	guard(mutex)(&lock);
	size = min(size, sizeof(outbox));
	if (size && copy_from_user(outbox, from, size))
		return -EFAULT;
	for (done = 0; done < size; done += max(count, 0)) {
		count = os_write_file(to_host, outbox + done, size - done);
		if (count < 0 && count != -EINTR)
			return count;
	}
	return size;
}

static __poll_t channel_poll(struct file *file, poll_table *table)
{
	poll_wait(file, &readers, table);
	if (!(file->f_mode & FMODE_READ))
		return EPOLLOUT | EPOLLWRNORM;
	return readable() ? EPOLLIN | EPOLLRDNORM : 0;
}

static irqreturn_t channel_interrupt(int irq, void *unused)
{
	if (!paused)
		wake_up_interruptible(&readers);
	return IRQ_HANDLED;
}

static const struct file_operations channel_operations = {
	.open = stream_open,
	.read = channel_read,
	.write = channel_write,
	.poll = channel_poll,
	.unlocked_ioctl = channel_ioctl,
};

static struct miscdevice channel = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "netrig",
	.fops = &channel_operations,
};

static int __init channel_init(void)
{
	static struct time_travel_event pause = { .fn = begin_pause };
	int irq;

	if (from_host < 0 || to_host < 0)
		return 0;
	if (pause_at > ktime_get_real_ns())
		time_travel_add_event_rel(&pause, pause_at - ktime_get_real_ns());
	irq = um_request_irq(UM_IRQ_ALLOC, from_host, IRQ_READ, channel_interrupt, 0, "netrig",
			     &channel);
	return irq < 0 ? irq : misc_register(&channel);
}
device_initcall(channel_init);
