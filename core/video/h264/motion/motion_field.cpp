#include "core/video/h264/motion/motion_field.hpp"

namespace triage::h264 {

MotionField::MotionField(const Slice& slice)
    : width_(slice.sps().width_in_mbs()),
      height_(slice.sps().frame_height_in_mbs()),
      layout_(layout_of(slice)),
      macroblocks_(slice.sps().frame_size_in_mbs()) {
  for (Vectors& vectors : vectors_) {
    vectors = Vectors(new BlockVectors[macroblocks_.size()]);
  }
}

MotionField::MotionField(const MotionField& other)
    : width_(other.width_),
      height_(other.height_),
      layout_(other.layout_),
      macroblocks_(other.macroblocks_),
      slices_(other.slices_) {
  for (std::size_t list = 0; list < vectors_.size(); ++list) {
    vectors_[list] = Vectors(new BlockVectors[macroblocks_.size()]);
    std::memcpy(vectors_[list].get(), other.vectors_[list].get(),
                macroblocks_.size() * sizeof(BlockVectors));
  }
}

bool MotionField::fits(const Slice& slice) const {
  return width_ == slice.sps().width_in_mbs() && height_ == slice.sps().frame_height_in_mbs();
}

int MotionField::first_index(const Slice& slice) const {
  return slice.first_macroblock() +
         (slice.header.structure() == Structure::kBottomField ? slice.picture_size_in_mbs() : 0);
}

int MotionField::add_slice(SliceMotion slice) {
  slices_.push_back(std::move(slice));
  return static_cast<int>(slices_.size()) - 1;
}

MotionField::Layout MotionField::layout_of(const Slice& slice) {
  if (slice.header.field_pic_flag) {
    return Layout::kFields;
  }
  return slice.is_mbaff() ? Layout::kPairs : Layout::kFrame;
}

}  // namespace triage::h264
