// CABAC's probability models (9.3.1.1).
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/video/nal/cabac_state.hpp"

namespace triage::h264 {

using video::CabacState;

constexpr int kContextCount = 1024;
using CabacContexts = std::array<CabacState, kContextCount>;

// The later ones serve only the colour planes of 4:4:4.
constexpr int kUsualContextCount = 460;

// Sets the first `count`. I slices have no cabac_init_idc.
CabacContexts initial_contexts(std::optional<int> cabac_init_idc, int slice_qp, int count);

// The first context of each element of a block (tables 9-34 and 9-40).
struct BlockContexts {
  int coded_block_flag;
  std::array<int, 2> significant;  // in frames and in fields
  std::array<int, 2> last;
  int level;
};

// By colour plane, then by BlockKind.
inline constexpr std::array<std::array<BlockContexts, 6>, 3> kBlockContexts = {{
    {{{85, {105, 277}, {166, 338}, 227},
      {89, {120, 292}, {181, 353}, 237},
      {93, {134, 306}, {195, 367}, 247},
      {97, {149, 321}, {210, 382}, 257},
      {101, {152, 324}, {213, 385}, 266},
      {1012, {402, 436}, {417, 451}, 426}}},
    {{{460, {484, 776}, {572, 864}, 952},
      {464, {499, 791}, {587, 879}, 962},
      {468, {513, 805}, {601, 893}, 972},
      {},
      {},
      {1016, {660, 675}, {690, 699}, 708}}},
    {{{472, {528, 820}, {616, 908}, 982},
      {476, {543, 835}, {631, 923}, 992},
      {480, {557, 849}, {645, 937}, 1002},
      {},
      {},
      {1020, {718, 733}, {748, 757}, 766}}},
}};

// Table 9-43: the increments of an 8x8 block by place, in frames and in fields.
inline constexpr std::array<std::array<std::uint8_t, 64>, 2> kSignificant8x8 = {{
    {0,  1,  2, 3, 4, 5,  5,  4,  4,  3, 3, 4,  4,  4,  5,  5,  4,  4,  4,  4,  3,
     3,  6,  7, 7, 7, 8,  9,  10, 9,  8, 7, 7,  6,  11, 12, 13, 11, 6,  7,  8,  9,
     14, 10, 9, 8, 6, 11, 12, 13, 11, 6, 9, 14, 10, 9,  11, 12, 13, 11, 14, 10, 12},
    {0,  1,  1,  2,  2,  3,  3,  4,  5,  6,  7,  7,  7, 8,  4,  5,  6,  9,  10, 10, 8,
     11, 12, 11, 9,  9,  10, 10, 8,  11, 12, 11, 9,  9, 10, 10, 8,  11, 12, 11, 9,  9,
     10, 10, 8,  13, 13, 9,  9,  10, 10, 8,  13, 13, 9, 9,  10, 10, 14, 14, 14, 14, 14},
}};
inline constexpr std::array<std::uint8_t, 64> kLast8x8 = {
    0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
    3, 3, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8};

}  // namespace triage::h264
