#pragma once

#include <string_view>

#include "ptx/program.h"

namespace software_device {

struct ThreadPosition {
  Dim3 thread, block_size, block, grid_size;
  u32 warp, lane, dynamic_shared_bytes;
};

struct SpecialRegister {
  std::string_view name;
  u32 (*read)(const ThreadPosition&);
};

inline constexpr SpecialRegister kSpecialRegisters[] = {
    {"%tid.x", [](const ThreadPosition& p) { return p.thread.x; }},
    {"%tid.y", [](const ThreadPosition& p) { return p.thread.y; }},
    {"%tid.z", [](const ThreadPosition& p) { return p.thread.z; }},
    {"%ntid.x", [](const ThreadPosition& p) { return p.block_size.x; }},
    {"%ntid.y", [](const ThreadPosition& p) { return p.block_size.y; }},
    {"%ntid.z", [](const ThreadPosition& p) { return p.block_size.z; }},
    {"%ctaid.x", [](const ThreadPosition& p) { return p.block.x; }},
    {"%ctaid.y", [](const ThreadPosition& p) { return p.block.y; }},
    {"%ctaid.z", [](const ThreadPosition& p) { return p.block.z; }},
    {"%nctaid.x", [](const ThreadPosition& p) { return p.grid_size.x; }},
    {"%nctaid.y", [](const ThreadPosition& p) { return p.grid_size.y; }},
    {"%nctaid.z", [](const ThreadPosition& p) { return p.grid_size.z; }},
    {"%warpid", [](const ThreadPosition& p) { return p.warp; }},
    {"%laneid", [](const ThreadPosition& p) { return p.lane; }},
    {"%lanemask_eq", [](const ThreadPosition& p) { return 1u << p.lane; }},
    {"%lanemask_lt", [](const ThreadPosition& p) { return (1u << p.lane) - 1; }},
    {"%lanemask_le", [](const ThreadPosition& p) { return (2u << p.lane) - 1; }},
    {"%lanemask_ge", [](const ThreadPosition& p) { return ~0u << p.lane; }},
    {"%lanemask_gt", [](const ThreadPosition& p) { return ~1u << p.lane; }},
    {"%dynamic_smem_size", [](const ThreadPosition& p) { return p.dynamic_shared_bytes; }},
};

}  // namespace software_device
