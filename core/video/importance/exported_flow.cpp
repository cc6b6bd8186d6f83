#include "core/video/importance/exported_flow.hpp"

extern "C" {
#include <libavutil/motion_vector.h>
}

namespace triage::importance {

int add_exported_vectors(const AVFrame& frame, float distance, conceal::Flow& flow) {
  constexpr int kMacroblockArea = 256;
  const AVFrameSideData* side = av_frame_get_side_data(&frame, AV_FRAME_DATA_MOTION_VECTORS);
  if (side == nullptr || distance == 0) {
    return 0;
  }
  const float inverse = 1 / distance;
  int area = 0;
  for (const AVMotionVector& vector : std::span(reinterpret_cast<const AVMotionVector*>(side->data),
                                                side->size / sizeof(AVMotionVector))) {
    const int column = vector.dst_x / 16;
    const int row = vector.dst_y / 16;
    if (vector.source < 0 && column >= 0 && column < flow.width && row >= 0 && row < flow.height) {
      const conceal::Velocity moved = {static_cast<float>(vector.motion_x),
                                       static_cast<float>(vector.motion_y)};
      conceal::Evidence& cell = flow.at(column, row);
      cell = cell + conceal::Evidence{moved * inverse, 1} *
                        (static_cast<float>(vector.w * vector.h) / kMacroblockArea);
      area += vector.w * vector.h;
    }
  }
  return area / kMacroblockArea;
}

}  // namespace triage::importance
