#include "gst/encode/camera_input.hpp"

#include <utility>

#include "gst/meta/link_query.hpp"
#include "gst/meta/metas.hpp"
#include "gst/picture/raw_frame.hpp"

namespace triage::gst {

void CameraInput::set_caps(const GstCaps* caps, bool is_live, const encode::Wishes& wishes) {
  for (RankedUnit& ranked : input_.finish()) {
    take(std::move(ranked), wishes);
  }
  input_.set_caps(caps);
  caps_.reset(gst_caps_copy(caps));
  is_live_ = is_live;
  is_transcoding_ = encoder_.choose_codec(codec()) != codec();
}

void CameraInput::push(GstBuffer* buffer, const encode::Wishes& wishes) {
  is_discontinuous_ |=
      GST_BUFFER_IS_DISCONT(buffer) || GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_CORRUPTED);
  for (RankedUnit& ranked : input_.push(buffer)) {
    take(std::move(ranked), wishes);
  }
}

void CameraInput::finish(const encode::Wishes& wishes) {
  for (RankedUnit& ranked : input_.finish()) {
    take(std::move(ranked), wishes);
  }
  encode(switch_.finish(), wishes);
  encoder_.finish();
}

void CameraInput::flush() {
  input_.flush();
  switch_.finish();
  decoding_.clear();
}

void CameraInput::take(RankedUnit ranked, const encode::Wishes& wishes) {
  constexpr std::size_t kMostDecoding = 64;  // past what any decoder holds
  const bool has_passed = switch_.passes();
  if (has_passed) {
    ask({});
  }
  if (!is_transcoding_ && offer_.lasting_kbit_per_second && !encoder_.has_candidates() &&
      !switch_.has_given_up()) {
    give_up(encoder_.explain_lack());
  }
  if (is_keyframe(ranked.unit)) {
    reorder_delay_ = std::max(*ranked.timing.pts - *ranked.timing.dts, Duration());
  }
  const auto deadline = std::chrono::steady_clock::now() + *ranked.timing.duration;
  video::TimedUnit timed = {std::move(ranked.unit), ranked.timing};
  encode::CameraSwitch::Step step = is_transcoding_
                                        ? switch_.transcode(timed, next_tag_)
                                        : switch_.take(timed, next_tag_, offer_, [deadline] {
                                            return std::chrono::steady_clock::now() < deadline;
                                          });
  if (!step.passes) {
    decoding_[next_tag_++] = {timed.timing, BufferPtr(gst_buffer_ref(ranked.metas.get()))};
    if (decoding_.size() > kMostDecoding) {
      decoding_.erase(decoding_.begin());
    }
  }
  encode(step.frames, wishes);
  // No picture is missing yet if the encoder has failed at its first.
  if (has_passed && !step.passes && switch_.has_given_up()) {
    switch_.finish();
    step.passes = true;
  }
  if (step.wants_keyframe) {
    gst_pad_push_event(owner_.sink_pad(),
                       gst_video_event_new_upstream_force_key_unit(GST_CLOCK_TIME_NONE, TRUE, 0));
  }
  if (switch_.has_given_up() && !std::exchange(has_warned_, true)) {
    owner_.post_warning(
        "the stream cannot be decoded, so it is passed on, and trimmed where the link is narrow: "
        "set the camera to the Main profile");
  }
  if (!step.passes) {
    return;
  }
  if (!has_passed) {
    encoder_.end_stream();
    ask({});
  }
  step.prepare(timed.unit);
  ++passed_pictures_;
  output_.push({std::move(timed.unit), {}, timed.timing, std::move(ranked.metas)}, caps_.get(),
               {std::exchange(is_discontinuous_, false)});
}

// More than the camera's own rate would buy nothing.
void CameraInput::encode(const std::vector<video::FramePtr>& frames, encode::Wishes wishes) {
  const int own = std::max(status().kbit_per_second, 1);
  wishes.kbit_per_second = wishes.kbit_per_second > 0 ? std::min(wishes.kbit_per_second, own) : own;
  for (const video::FramePtr& frame : frames) {
    const auto decoding = decoding_.extract(frame->pts);
    if (!decoding || switch_.has_given_up()) {
      continue;
    }
    try {
      encoder_.encode(to_raw(*frame, decoding.mapped()), wishes,
                      std::bind_front(&CameraInput::ask, this));
    } catch (const std::runtime_error& error) {
      if (is_transcoding_) {
        throw;
      }
      give_up(error.what());
    }
  }
}

void CameraInput::give_up(const std::string& cause) {
  switch_.give_up();
  has_warned_ = true;
  owner_.post_warning("the stream is passed on, and trimmed where the link is narrow, since " +
                      cause);
}

BufferPtr CameraInput::to_raw(const AVFrame& frame, const Decoding& decoding) {
  const GstStructure* coded = gst_caps_get_structure(caps_.get(), 0);
  GstVideoInfo info;
  gst_video_info_set_format(&info, raw_format_of(frame), frame.width, frame.height);
  gst_structure_get_fraction(coded, "framerate", &info.fps_n, &info.fps_d);
  describe_samples(frame, nullptr, info);
  if (is_interlaced(frame) ||
      g_strcmp0(gst_structure_get_string(coded, "interlace-mode"), "mixed") == 0) {
    info.interlace_mode = GST_VIDEO_INTERLACE_MODE_MIXED;
  }
  encoder_.set_caps(CapsPtr(gst_video_info_to_caps(&info)).get(), is_live_);

  BufferPtr raw = wrap_frame(frame, info);
  flag_fields(frame, info, raw.get());
  copy_metas(decoding.metas.get(), raw.get());
  add_captions(frame, raw.get());
  // With the camera's own lead, so that decoding times never run back at a switch.
  set_timing(raw.get(), {decoding.timing.pts, *decoding.timing.pts - reorder_delay_,
                         decoding.timing.duration});
  return raw;
}

LinkOffer CameraInput::ask(const LinkRequest& request) {
  return offer_ = ask_link(owner_.src_pad(), request);
}

}  // namespace triage::gst
