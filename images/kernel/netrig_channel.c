// SPDX-License-Identifier: GPL-2.0-only
/*
 * /dev/netrig: the runner's line to its keeper, over two pipes of the host.
 *
 * UML's own serial lines read a byte for each system call and drop what a tty cannot hold.
 */
#include <linux/interrupt.h>
#include <linux/miscdevice.h>
#include <linux/moduleparam.h>
#include <linux/poll.h>
#include <linux/uaccess.h>
#include <irq_kern.h>
#include <os.h>

static int from_host = -1, to_host = -1;
core_param(netrig_in, from_host, int, 0);
core_param(netrig_out, to_host, int, 0);

static DECLARE_WAIT_QUEUE_HEAD(readers);
static DEFINE_MUTEX(lock);
static char inbox[65536], outbox[65536];
static int start, end;
static bool closed;

/* Whether a read would return at once. The pipe is empty, so it signals again, if not. */
static bool readable(void)
{
	int count;

	if (start < end || closed)
		return true;
	count = os_read_file(from_host, inbox, sizeof(inbox));
	if (count == -EAGAIN || count == -EINTR)
		return false;
	start = 0;
	end = max(count, 0);
	closed = count <= 0;
	return true;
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
	wake_up_interruptible(&readers);
	return IRQ_HANDLED;
}

static const struct file_operations channel_operations = {
	.open = stream_open,
	.read = channel_read,
	.write = channel_write,
	.poll = channel_poll,
};

static struct miscdevice channel = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "netrig",
	.fops = &channel_operations,
};

static int __init channel_init(void)
{
	int irq;

	if (from_host < 0 || to_host < 0)
		return 0;
	irq = um_request_irq(UM_IRQ_ALLOC, from_host, IRQ_READ, channel_interrupt, 0, "netrig",
			     &channel);
	return irq < 0 ? irq : misc_register(&channel);
}
device_initcall(channel_init);
