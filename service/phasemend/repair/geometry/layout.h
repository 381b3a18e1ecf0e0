/* Lists that C and Python share. A list is a macro that applies its argument to each name: C expands it into a
 * struct or an enum, and a module's `layout()` gives Python the same names in the same order. */
#ifndef PHASEMEND_GEOMETRY_LAYOUT_H
#define PHASEMEND_GEOMETRY_LAYOUT_H

#define AS_FIELD(name) double name;
#define AS_ENUMERATOR(name) name,
#define AS_WORD(name) #name " "

/* The size of a type in doubles. */
#define DOUBLES_IN(type) (sizeof(type) / sizeof(double))

#endif
