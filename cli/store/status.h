/* The drawing of sxc store status. */
#ifndef SXC_CLI_STORE_STATUS_H
#define SXC_CLI_STORE_STATUS_H

#include <jansson.h>

/* Draws the verb's JSON object on standard output. */
void sxcPrintStoreStatus(const json_t *status);

#endif
