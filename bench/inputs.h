/* Saves a kernel's arguments, so that a peer can run on the same ones. */
#ifndef INPUTS_H
#define INPUTS_H

#include <stddef.h>

void save_scalar(const char *path, const void *value, size_t bytes);
void save_table(const char *path, const void *values); /* one that a random_ function of bench.h gave */

#endif
