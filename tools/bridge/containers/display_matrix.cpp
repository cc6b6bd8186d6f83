#include "tools/bridge/containers/display_matrix.hpp"

#include <array>
#include <cmath>
#include <cstring>

extern "C" {
#include <libavutil/display.h>
}

namespace triage::bridge {
namespace {

using Matrix = std::array<std::int32_t, 9>;
constexpr double kStepsADegree = 65'536.0 / 360;

// FFmpeg 6.1 moved a stream's side data.
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
const void* find_matrix(const AVStream& stream) {
  const AVPacketSideData* data =
      av_packet_side_data_get(stream.codecpar->coded_side_data, stream.codecpar->nb_coded_side_data,
                              AV_PKT_DATA_DISPLAYMATRIX);
  return data != nullptr ? data->data : nullptr;
}

void* add_matrix(AVStream& stream) {
  const AVPacketSideData* data = av_packet_side_data_new(
      &stream.codecpar->coded_side_data, &stream.codecpar->nb_coded_side_data,
      AV_PKT_DATA_DISPLAYMATRIX, sizeof(Matrix), 0);
  return data != nullptr ? data->data : nullptr;
}
#else
const void* find_matrix(const AVStream& stream) {
  return av_stream_get_side_data(&stream, AV_PKT_DATA_DISPLAYMATRIX, nullptr);
}

void* add_matrix(AVStream& stream) {
  return av_stream_new_side_data(&stream, AV_PKT_DATA_DISPLAYMATRIX, sizeof(Matrix));
}
#endif

}  // namespace

// A flip after a turn is the same as the opposite turn after a flip.
std::optional<video::Orientation> orientation_of(const AVStream& stream) {
  const void* const stated = find_matrix(stream);
  if (stated == nullptr) {
    return std::nullopt;
  }
  Matrix matrix{};
  std::memcpy(matrix.data(), stated, sizeof matrix);
  const bool is_mirrored =
      std::int64_t{matrix[0]} * matrix[4] < std::int64_t{matrix[1]} * matrix[3];
  if (is_mirrored) {
    av_display_matrix_flip(matrix.data(), 1, 0);
  }
  const double degrees = av_display_rotation_get(matrix.data()) * (is_mirrored ? -1 : 1);
  const video::Orientation orientation = {
      is_mirrored,
      static_cast<std::uint16_t>(std::isnan(degrees) ? 0 : std::lround(degrees * kStepsADegree))};
  return orientation == video::Orientation() ? std::nullopt : std::optional(orientation);
}

void set_orientation(AVStream& stream, video::Orientation orientation) {
  Matrix matrix{};
  // It takes a clockwise angle, and the flip after it reverses that.
  av_display_rotation_set(matrix.data(), orientation.anticlockwise / kStepsADegree *
                                             (orientation.is_mirrored ? 1 : -1));
  av_display_matrix_flip(matrix.data(), orientation.is_mirrored ? 1 : 0, 0);
  if (void* const room = add_matrix(stream)) {
    std::memcpy(room, matrix.data(), sizeof matrix);
  }
}

}  // namespace triage::bridge
