#include "gst/encode/raw_encoder.hpp"

#include <utility>

#include "gst/encode/output_caps.hpp"
#include "gst/meta/metas.hpp"

namespace triage::gst {
namespace {

using Stopwatch = std::chrono::steady_clock;

// Those of skipped pictures go with the next, up to two seconds' worth.
constexpr guint kMostCaptions = 120;

GstVideoCaptionMeta* next_caption(GstBuffer* buffer, gpointer& state) {
  return reinterpret_cast<GstVideoCaptionMeta*>(
      gst_buffer_iterate_meta_filtered(buffer, &state, GST_VIDEO_CAPTION_META_API_TYPE));
}

std::vector<Bytes> captions_in(GstBuffer* buffer) {
  std::vector<Bytes> captions;
  for (gpointer state = nullptr; const GstVideoCaptionMeta* meta = next_caption(buffer, state);) {
    if (meta->caption_type == GST_VIDEO_CAPTION_TYPE_CEA708_RAW) {
      captions.emplace_back(meta->data, meta->data + meta->size);
    }
  }
  return captions;
}

}  // namespace

RawEncoder::RawEncoder(Element& owner, CodedOutput& output, const std::string& chosen)
    : owner_(owner),
      output_(output),
      chosen_(chosen),
      chosen_codec_(codec_of_chosen(chosen)),
      codec_(chosen_codec_.value_or(Codec::kH264)),
      candidates_(installed_encoders(codec_, chosen)),
      is_chosen_(!chosen.empty()) {}

Codec RawEncoder::choose_codec(Codec preferred) {
  const bool must_change =
      !is_taken(preferred, owner_.src_pad()) && is_taken(other_than(preferred), owner_.src_pad());
  const Codec codec = chosen_codec_.value_or(must_change ? other_than(preferred) : preferred);
  if (codec != codec_) {
    end_stream();
    codec_ = codec;
    candidates_ = installed_encoders(codec, chosen_);
    failures_.clear();
  }
  return codec;
}

void RawEncoder::set_caps(const GstCaps* caps, bool is_live) {
  GstVideoInfo info;
  if (!gst_video_info_from_caps(&info, caps)) {
    throw std::runtime_error("the raw video's caps lack its format or size: state them");
  }
  if (caps_ && gst_caps_is_equal(caps_.get(), caps)) {
    return;
  }
  finish();
  caps_.reset(gst_caps_copy(caps));
  allowed_ = allowed_output(owner_.src_pad(), codec_);
  encode::Source source = {.size = {info.width, info.height},
                           .fixed_size = fixed_size_in(allowed_.get(), {info.width, info.height}),
                           .is_live = is_live};
  // Some sources state their clock's rate. Past these, the timestamps alone count.
  constexpr double kSlowest = 1.0 / 60;  // pictures a second
  constexpr double kFastest = 1000;
  if (const double rate = 1.0 * info.fps_n / info.fps_d; rate >= kSlowest && rate <= kFastest) {
    source.frame_duration = from_seconds(1 / rate);
  }
  const std::lock_guard lock(mutex_);
  policy_.emplace(source, owner_.log());
}

void RawEncoder::encode(BufferPtr picture, const encode::Wishes& wishes, const AskLink& ask) {
  std::unique_lock lock(mutex_);
  if (!policy_) {
    throw std::runtime_error("the input has no caps: state them before this element");
  }
  if (wants_keyframe_.exchange(false)) {
    policy_->request_keyframe();
  }
  policy_->set_presets(candidates_.empty() ? 1 : candidates_.front().setup->presets.size());
  const std::optional<encode::Plan> plan = policy_->plan(timing_of(picture.get()).pts, wishes, ask);
  status_.counts.skipped_pictures += plan ? 0 : 1;
  lock.unlock();

  picture.reset(gst_buffer_make_writable(picture.release()));
  keep_metas(picture.get(), !plan);
  for (bool is_done = !plan; !is_done;) {
    try {
      push(picture, *plan);
      is_done = true;
    } catch (const EncoderFailure& failure) {
      replace_encoder(failure.what());
    }
  }
  if (plan) {
    next_ = {};
  }
}

void RawEncoder::finish() {
  if (holds_pictures()) {
    for (EncoderChain::Coded& coded : chain_->drain()) {
      deliver(std::move(coded));
    }
  }
  abandon();
}

void RawEncoder::abandon() {
  chain_.reset();
  const std::lock_guard lock(mutex_);
  pending_.clear();
}

void RawEncoder::end_stream() {
  finish();
  caps_.reset();
  next_ = {};
}

bool RawEncoder::holds_pictures() const {
  const std::lock_guard lock(mutex_);
  return !pending_.empty();
}

std::string RawEncoder::explain_lack() const {
  return (failures_.empty() ? std::string("no ") + title_of(codec_) + " encoder is installed"
                            : "no encoder works (" + failures_ + ")") +
         ": install the package " +
         (codec_ == Codec::kH264
              ? "gstreamer1.0-plugins-ugly for x264, or gstreamer1.0-plugins-bad for OpenH264"
              : "gstreamer1.0-plugins-bad for x265");
}

RawEncoder::Status RawEncoder::status() const {
  const std::lock_guard lock(mutex_);
  Status status = status_;
  status.policy = policy_ ? policy_->status() : encode::Status();
  return status;
}

// Few encoders write captions, so they are taken from all, and written here.
void RawEncoder::keep_metas(GstBuffer* picture, bool is_skipped) {
  if (!next_.metas) {
    next_.metas.reset(gst_buffer_new());
  }
  while (GstMeta* meta = gst_buffer_get_meta(picture, GST_VIDEO_CAPTION_META_API_TYPE)) {
    const auto& caption = *reinterpret_cast<GstVideoCaptionMeta*>(meta);
    if (gst_buffer_get_n_meta(next_.metas.get(), meta->info->api) < kMostCaptions) {
      gst_buffer_add_video_caption_meta(next_.metas.get(), caption.caption_type, caption.data,
                                        caption.size);
    }
    if (!gst_buffer_remove_meta(picture, meta)) {
      break;
    }
  }
  if (!is_skipped) {
    copy_metas(picture, next_.metas.get());
    next_.timing = timing_of(picture);
    next_.timing.dts = next_.timing.dts ? next_.timing.dts : next_.timing.pts;
  }
  next_.marks.is_discontinuous |= GST_BUFFER_IS_DISCONT(picture);
}

void RawEncoder::push(BufferPtr& picture, const encode::Plan& plan) {
  constexpr std::size_t kMostPending = 30;  // pictures: far more than a live encoder holds
  std::unique_lock lock(mutex_);
  const bool must_open = !chain_ || plan.reopens || (plan.is_keyframe && ignores_requests_) ||
                         chain_->is_outdated_by(plan);
  lock.unlock();
  if (must_open) {
    open(plan);
  }
  lock.lock();
  if (pending_.size() == kMostPending) {
    throw EncoderFailure("it takes pictures and gives none");
  }
  // Where parity is all the repair there is, the better ranks of decoding are worth their time.
  next_.marks.keeps_ranks = plan.has_way_back;
  pending_[chain_->next_number()] = {next_.timing, BufferPtr(gst_buffer_ref(next_.metas.get())),
                                     plan.is_keyframe, next_.marks};
  lock.unlock();

  const Stopwatch::time_point start = Stopwatch::now();
  std::vector<EncoderChain::Coded> made = chain_->push(picture, plan);
  lock.lock();
  policy_->note_cost(Stopwatch::now() - start);
  lock.unlock();
  for (EncoderChain::Coded& coded : made) {
    deliver(std::move(coded));
  }
}

void RawEncoder::open(const encode::Plan& plan) {
  finish();
  if (candidates_.empty()) {
    throw NoEncoder(explain_lack());
  }
  chain_.emplace(owner_, candidates_.front(), caps_.get(), allowed_.get(), plan,
                 EncoderChain::Listener{std::bind_front(&RawEncoder::look_at, this),
                                        std::bind_front(&RawEncoder::deliver, this)});
}

void RawEncoder::replace_encoder(const std::string& cause) {
  abandon();
  const std::string name = candidates_.front().factory;
  candidates_.erase(candidates_.begin());
  failures_ += (failures_.empty() ? "" : "; ") + name + ": " + cause;
  owner_.log().change(name, " fails: ", cause);
  std::unique_lock lock(mutex_);
  const bool has_worked = status_.encoder == name;
  ignores_requests_ = false;
  lock.unlock();
  if (std::exchange(is_chosen_, false) && !has_worked) {
    candidates_.clear();
    throw NoEncoder("encoder=" + failures_ + ": leave encoder unset to take the first that works");
  }
  if (has_worked && !candidates_.empty()) {
    owner_.post_warning(name + " has failed, so the next encoder takes over: " + cause);
  }
}

void RawEncoder::look_at(std::int64_t number, const video::Luma& picture) {
  importance::ErrorMap errors = estimator_.measure(picture);
  const std::lock_guard lock(mutex_);
  policy_->look_at(picture);
  if (const auto pending = pending_.find(number); pending != pending_.end()) {
    pending->second.errors = std::move(errors);
  }
}

void RawEncoder::deliver(EncoderChain::Coded coded) {
  video::AccessUnit unit = video::read_annex_b(MappedBuffer(coded.buffer.get()).bytes(), codec_);
  std::unique_lock lock(mutex_);
  const auto found = pending_.find(coded.number);
  if (found == pending_.end() || !coded.caps || count_slices(unit) == 0) {
    finisher_.keep_parameter_sets(unit);
    return;
  }
  Pending pending = std::move(found->second);
  pending_.erase(pending_.begin(), std::next(found));
  if (pending.is_keyframe && !is_keyframe(unit)) {
    ignores_requests_ = wants_keyframe_ = true;
  }
  if (std::exchange(status_.encoder, candidates_.front().factory) != status_.encoder) {
    owner_.log().change("it encodes with ", status_.encoder);
  }
  if (is_keyframe(unit) && coded.raw_caps) {
    finisher_.describe(description_of(coded.raw_caps.get()));
  }
  ++status_.counts.encoded_pictures;
  status_.counts.keyframes += is_keyframe(unit) ? 1 : 0;
  std::vector<Importance> importances =
      finisher_.finish(unit, pending.errors, captions_in(pending.metas.get()), *policy_);
  lock.unlock();
  output_.push({std::move(unit), std::move(importances), pending.timing, std::move(pending.metas)},
               with_frame_rate(coded.caps.get(), caps_.get()).get(), pending.marks);
}

}  // namespace triage::gst
