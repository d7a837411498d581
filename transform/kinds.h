/* The kinds of transform that an order can name. */
#ifndef SXC_TRANSFORM_KINDS_H
#define SXC_TRANSFORM_KINDS_H

#include <sxc/order.h>

/* The transform's name in a job file, or NULL for an unknown one. */
const char *sxcTransformName(SxcTransform transform);

/* Whether an order with this transform must name a key. */
bool sxcNeedsKey(SxcTransform transform);

#endif
