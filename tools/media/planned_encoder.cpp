#include "tools/media/planned_encoder.hpp"

namespace triage::media {
namespace {

EncoderSettings settings_for(const encode::Plan& plan) {
  constexpr int kNoKeyframes = 1 << 30;
  const encode::Format& format = plan.format;
  return {
      .format = {format.size.width, format.size.height},
      .frame_duration = format.frame_duration,
      .kbit_per_second = plan.kbit_per_second,
      .gop = kNoKeyframes,
      .x264_options = "aq-mode=0:slice-max-size=" + std::to_string(format.longest_slice.count()),
      .vbv_buffer = plan.buffer};
}

}  // namespace

std::optional<PlannedEncoder::Picture> PlannedEncoder::encode(const AVFrame& frame, Time time,
                                                              const AskLink& ask) {
  const std::optional<encode::Plan> plan = policy_.plan(time, wishes_, ask);
  if (!plan) {
    return std::nullopt;
  }
  if (plan->reopens) {
    encoder_.emplace(settings_for(*plan));
  } else if (plan->is_keyframe) {
    encoder_->force_keyframe();
  }
  encoder_->set_vbv_buffer(plan->buffer);
  encoder_->set_kbit_per_second(plan->kbit_per_second);
  const video::Luma luma(frame);
  policy_.look_at(luma);
  Picture picture = {
      {std::move(encoder_->encode(frame).at(0).unit), {time, time, plan->format.frame_duration}}};
  picture.importances = finisher_.finish(picture.timed.unit, estimator_.measure(luma), {}, policy_);
  return picture;
}

}  // namespace triage::media
