/* What devices have to say while a command runs: that they are awaited, or want cleaning. */
#ifndef SXC_CLI_NOTICES_H
#define SXC_CLI_NOTICES_H

#include <jansson.h>
#include <sxc/copy.h>

/* Prints the notice at once, and keeps it. Any thread may call it, and it ignores the context. */
void sxcShowDeviceNotice(void *context, const SxcDeviceNotice *notice);

/* Hands over those that were kept, as an array of objects with a code and a reason. */
json_t *sxcTakeDeviceNotices(void);

#endif
