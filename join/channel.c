#include "join/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/socket.h"
#include "base/thread.h"

enum {
    readSize = 65536,
    partingMilliseconds = 10000,
    tickMilliseconds = 100
};

int sxcListenAt(const char *path, SxcError *error)
{
    /* The sides are other users. Their tokens guard the socket, and so does its folder. */
    return sxcListenOnSocket(path, 0666, 0, error);
}

bool sxcPost(SxcChannel *channel, SxcWriter *writer, SxcError *error)
{
    size_t length = writer->bytes.count;
    writer->bytes.count = 0;
    if (writer->problem)
        return SXC_FAIL(error, sxcErrorLimit, "%s", writer->problem);
    return length == 0 || channel->isDeaf ||
           sxcQueueAppend(&channel->unsent, writer->bytes.items, length) || SXC_NO_MEMORY(error);
}

static void sendSome(SxcChannel *channel)
{
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof(int))];
    } control = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    int token = channel->showsIsLocal ? open("/", O_PATH | O_CLOEXEC) : -1;
    memcpy(CMSG_DATA(&control.header), &token, sizeof token);
    struct msghdr message = {
        .msg_iov = &(struct iovec){sxcQueueFront(&channel->unsent), channel->unsent.length},
        .msg_iovlen = 1,
        .msg_control = token >= 0 ? &control : NULL,
        .msg_controllen = token >= 0 ? sizeof control : 0};
    ssize_t sent = sendmsg(channel->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    channel->isDeaf = sent < 0 && errno != EAGAIN && errno != EINTR;
    channel->showsIsLocal &= sent <= 0;
    sxcQueueDrop(&channel->unsent, channel->isDeaf ? channel->unsent.length
                                   : sent > 0      ? (size_t)sent
                                                   : 0);
    if (token >= 0)
        close(token);
}

static bool hasMessage(const SxcChannel *channel)
{
    const SxcQueue *received = &channel->received;
    return received->length >= sxcMessageHeaderSize &&
           received->length >= sxcMessageSize(sxcQueueFront(received));
}

static void receiveSome(SxcChannel *channel)
{
    struct msghdr message = {
        .msg_iov = &(struct iovec){sxcQueueRoom(&channel->received, readSize), readSize},
        .msg_iovlen = 1};
    ssize_t got = message.msg_iov->iov_base ? recvmsg(channel->fd, &message, MSG_DONTWAIT) : 0;
    channel->isClosed = got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR);
    /* With no room for descriptors, the kernel closes them and says so. */
    channel->isPeerLocal |= got > 0 && (message.msg_flags & MSG_CTRUNC);
    channel->received.length += got > 0 ? (size_t)got : 0;
}

static void dropGiven(SxcChannel *channel)
{
    const SxcQueue *received = &channel->received;
    sxcQueueDrop(&channel->received, channel->given);
    channel->given = 0;
    channel->isOverlong |= received->length >= sxcMessageHeaderSize &&
                           sxcMessageSize(sxcQueueFront(received)) > channel->longestMessage;
}

void sxcExchange(SxcChannel *channel, int milliseconds)
{
    dropGiven(channel);
    bool reads = !hasMessage(channel) && !channel->isOverlong && !channel->isClosed;
    struct pollfd watched = {
        channel->fd, (short)((reads ? POLLIN : 0) | (channel->unsent.length ? POLLOUT : 0)), 0};
    if (poll(&watched, 1, milliseconds) <= 0)
        return;
    if (channel->unsent.length)
        sendSome(channel);
    if (reads)
        receiveSome(channel);
    channel->isDeaf |= (watched.revents & (POLLHUP | POLLERR)) != 0;
    dropGiven(channel);
}

bool sxcNextMessage(SxcChannel *channel, SxcMessage *message)
{
    dropGiven(channel);
    if (!hasMessage(channel) || channel->isOverlong)
        return false;
    *message = sxcMessageAt(sxcQueueFront(&channel->received));
    channel->given = sxcMessageHeaderSize + message->length;
    return true;
}

void sxcCloseChannel(SxcChannel *channel)
{
    uint64_t deadline = sxcMilliseconds() + partingMilliseconds;
    bool lingers = channel->unsent.length > 0;
    /* It reads on, since a forwarder that is cut off in its writing may drop our last words. */
    while (lingers && !channel->isDeaf && sxcMilliseconds() < deadline &&
           (channel->unsent.length > 0 || !channel->isClosed)) {
        channel->given = channel->received.length;
        channel->isOverlong = false;
        if (channel->unsent.length == 0)
            shutdown(channel->fd, SHUT_WR);
        sxcExchange(channel, tickMilliseconds);
    }
    if (channel->fd >= 0)
        close(channel->fd);
    sxcFreeQueue(&channel->received);
    sxcFreeQueue(&channel->unsent);
}
