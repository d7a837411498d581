#include "tests/support/served.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "scsi/iscsi.h"

Served startMover(const char *arguments)
{
    char text[2048];
    char *words[64] = {SXC_PROGRAM};
    size_t count = 1;
    sxcFormat(text, sizeof text, "mover --listen 127.0.0.1:0 --target " SERVED_NAME " %s",
              arguments);
    for (char *rest = text;
         count + 1 < SXC_COUNT(words) && (words[count] = strtok_r(rest, " ", &rest));)
        count++;
    int ends[2];
    int log = open("mover.log", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    MUST(log >= 0 && pipe2(ends, O_CLOEXEC) == 0);
    Served served = {fork(), 0};
    if (served.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(ends[1], STDOUT_FILENO);
        dup2(log, STDERR_FILENO);
        execv(words[0], words);
        _exit(127);
    }
    close(ends[1]);
    close(log);
    ssize_t got = read(ends[0], text, sizeof text - 1);
    close(ends[0]);
    MUST(served.pid > 0 && got > 0);
    text[got] = '\0';
    served.port = (unsigned)strtoul(text + strcspn(text, ":") + 1, NULL, 10);
    return served;
}

void stopMover(Served served)
{
    int status;
    MUST(kill(served.pid, SIGTERM) == 0 && waitpid(served.pid, &status, 0) == served.pid);
    if (CHECK_EQUAL(status, 0))
        return;
    SxcBytes log = readFile("mover.log");
    fwrite(log.items, 1, log.count, stdout);
    free(log.items);
}

SxcDevice *openLun(Served served, const char *initiator, unsigned lun, SxcIdentity *identity)
{
    char url[128];
    SxcError error = SXC_NO_ERROR;
    SxcTimeouts timeouts = sxcTimeouts(20);
    SxcIdentity ignored;
    sxcFormat(url, sizeof url, "iscsi://127.0.0.1:%u/" SERVED_NAME "/%u", served.port, lun);
    SxcDevice *device = sxcOpenIscsi(&(SxcCall){url, initiator, sxcRandomSession(), timeouts.quick},
                                     &(SxcIscsiAddress){0}, &error);
    if (!device || !sxcIdentify(device, &(SxcEnquiry){.timeouts = &timeouts},
                                identity ? identity : &ignored, &error))
        giveUp(error.message, __FILE__, __LINE__);
    return device;
}

uint64_t peakBytesOf(Served served)
{
    char text[4096] = "";
    int fd = open(sxcFormat(text, sizeof text, "/proc/%d/status", served.pid), O_RDONLY);
    MUST(fd >= 0 && read(fd, text, sizeof text - 1) > 0 && close(fd) == 0);
    const char *line = strstr(text, "VmHWM:");
    MUST(line);
    return strtoull(line + strlen("VmHWM:"), NULL, 10) * SXC_KIB;
}
