#include "cuda/gather.h"

#include <algorithm>
#include <stdexcept>

#include "format/ceil_div.h"

namespace ortzip::cuda {

void Gather(const DeviceMatrix& table, Indices indices, ElementType type, void* y, Stream stream) {
  if (indices.count > Grid::kMaxWidth)
    throw std::invalid_argument("there are 2^31 indices or more. Use fewer at a time.");
  const CurrentContext current(table.device->context());
  const Grid grid{indices.count, std::min(CeilDiv(table.view.strip_tiles, kBlockWarps), Grid::kMaxHeight)};
  Launch(table.device->kernels(type).gather, grid, stream,
         {table.view, indices.values, y, static_cast<u32>(indices.bytes_each)});
}

}  // namespace ortzip::cuda
