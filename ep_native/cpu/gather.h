#pragma once

#include <cstdint>
#include <span>

#include "cpu/elements.h"
#include "cpu/threads.h"
#include "format/blob.h"

namespace ortzip::cpu {

// Writes the indexed rows of `table` to y, as [indices][depth]. A negative index counts from the end. Throws
// std::out_of_range, before it writes anything, for an index outside the table.
void Gather(const format::BlobView& table, std::span<const int64_t> indices, ElementType type, void* y,
            const Threads& threads);

}  // namespace ortzip::cpu
