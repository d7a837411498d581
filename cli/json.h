/* The one object that --json prints. Running out of memory here ends the program. */
#ifndef SXC_CLI_JSON_H
#define SXC_CLI_JSON_H

#include <jansson.h>
#include <sxc/sxc.h>

/* Call it once, before anything else here. */
void sxcSetUpJson(void);

/* JSON's null for NULL. Bytes that are not UTF-8, as a path may have, become U+FFFD. */
json_t *sxcJsonText(const char *text);

/* A count, as JSON's integer. */
static inline json_t *sxcJsonCount(uint64_t count)
{
    return json_integer((json_int_t)count);
}

/* The keys of a probe, less its limits. */
json_t *sxcJsonDevice(const SxcDeviceInfo *device);

/* Prints the object as a line, and releases it.
 * With continues, the opening brace and some keys have been printed already. */
void sxcPrintJson(json_t *object, bool continues);

#endif
