// Every float type is computed in double and rounded once. Where double is not exact, it is rounded to odd first,
// which keeps the second rounding correct.
#pragma once

#include "ptx/program.h"

namespace software_device {

double ToDouble(u64 bits, Type type);

// A NaN becomes the type's canonical one, with every bit but the sign set.
u64 FromDouble(double value, Type type, Rounding rounding = Rounding::kNearestEven);

// Turns a subnormal into a zero of the same sign.
u64 FlushToZero(u64 bits, Type type);

double RoundToIntegral(double value, Rounding rounding);
double AddRoundedToOdd(double a, double b);

// An operand and a result under the instruction's .ftz, .sat, .relu and rounding.
double ReadFloat(u64 bits, Type type, const Form& form);
u64 WriteFloat(double value, Type type, const Form& form);

}  // namespace software_device
