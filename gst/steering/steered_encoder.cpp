#include "gst/steering/steered_encoder.hpp"

namespace triage::gst {
namespace {

// A callback may still be under way on another thread when it is disconnected.
using Weak = std::weak_ptr<SteeredEncoder>;

void delete_weak(gpointer weak) {
  delete static_cast<Weak*>(weak);
}

// An exception must not pass through C. The next picture tries again.
void call(gpointer weak, const auto& method) noexcept {
  try {
    if (const auto self = static_cast<Weak*>(weak)->lock()) {
      std::invoke(method, *self);
    }
  } catch (const std::exception& error) {
    g_warning("cannot steer the encoder: %s", error.what());
  }
}

}  // namespace

std::shared_ptr<SteeredEncoder> SteeredEncoder::attach(ObjectPtr<GstElement> encoder,
                                                       const EncoderKind& kind, RateSource source) {
  auto self = std::make_shared<SteeredEncoder>(std::move(encoder), kind, std::move(source));
  self->handler_ =
      g_signal_connect_data(self->element(), "notify", G_CALLBACK(on_notify), new Weak(self),
                            [](gpointer weak, GClosure*) { delete_weak(weak); }, {});
  self->read_settings();
  self->probe_ = gst_pad_add_probe(self->input_.get(), GST_PAD_PROBE_TYPE_BUFFER, on_picture,
                                   new Weak(self), delete_weak);
  return self;
}

SteeredEncoder::SteeredEncoder(ObjectPtr<GstElement> encoder, const EncoderKind& kind,
                               RateSource source)
    : encoder_(std::move(encoder)),
      input_(gst_element_get_static_pad(element(), "sink")),
      kind_(kind),
      source_(std::move(source)),
      name_(GlibPtr<gchar>(gst_element_get_name(element())).get()) {}

void SteeredEncoder::release() {
  gst_pad_remove_probe(input_.get(), probe_);
  g_signal_handler_disconnect(element(), handler_);
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  is_released_ = true;
  source_.log.change("leaves ", name_, " at the user's ", to_kbit(user_rate_), " kbit/s");
  if (rate_ != user_rate_) {
    write(user_rate_, std::move(lock));
  }
}

int SteeredEncoder::target() {
  const std::lock_guard lock(mutex_);
  return ask_for_target();
}

std::string SteeredEncoder::obstacle() {
  const std::lock_guard lock(mutex_);
  if (deaf_mode_) {
    return name_ + " takes no new rate with " + *deaf_mode_;
  }
  const char* place = kind_.field != nullptr ? kind_.field : kind_.property;
  return ceiling() ? "" : name_ + " has been given no rate in " + place;
}

GstPadProbeReturn SteeredEncoder::on_picture(GstPad* /*pad*/, GstPadProbeInfo* /*info*/,
                                             gpointer weak) {
  bool skips = false;
  call(weak, [&skips](SteeredEncoder& self) {
    self.steer();
    skips = self.skips_picture();
  });
  return skips ? GST_PAD_PROBE_DROP : GST_PAD_PROBE_OK;
}

void SteeredEncoder::on_notify(GObject* /*encoder*/, GParamSpec* /*spec*/, gpointer weak) {
  call(weak, &SteeredEncoder::read_settings);
}

void SteeredEncoder::steer() {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  if (is_released_) {
    return;
  }
  const int most = to_kbit(user_rate_);
  const int target = ceiling() ? ask_for_target() : most;
  if (kind_.is_change_due(to_kbit(rate_.value_or(0)), target,
                          last_write_ ? source_.now() - *last_write_ : Duration::max())) {
    source_.log.detail("sets ", name_, " to ", target, " of ", most, " kbit/s");
    last_write_ = source_.now();
    write(target == most ? user_rate_ : std::int64_t{target} * kind_.units_per_kbit,
          std::move(lock));
  }
}

// A source that is not live would lose all its pictures at once, since only the sink holds it back.
bool SteeredEncoder::skips_picture() {
  if (!is_live_) {
    is_live_ = upstream_latency_of(input_.get()).has_value();
  }
  const std::lock_guard lock(mutex_);
  return *is_live_ && !is_released_ && ceiling() && source_.skips_picture();
}

// Only after a change, and on the thread that made it: V4L2 frees its controls without a lock.
void SteeredEncoder::read_settings() {
  const std::lock_guard lock(mutex_);
  if (is_released_) {
    return;
  }
  // A V4L2 driver keeps its rate when new controls leave it out.
  const std::int64_t rate = kind_.read_rate(element()).value_or(rate_.value_or(0));
  if (rate != rate_) {
    note_rate(rate);
  }
  if (auto mode = kind_.find_deaf_mode(element()); mode != deaf_mode_) {
    deaf_mode_ = std::move(mode);
    source_.log.change(
        name_,
        deaf_mode_ ? " is not steered: it takes no new rate with " : " takes a new rate again",
        deaf_mode_.value_or(""));
  }
}

void SteeredEncoder::write(std::int64_t rate, std::unique_lock<std::mutex> lock) {
  rate_ = rate_being_written_ = rate;
  lock.unlock();
  kind_.write_rate(element(), rate);
  lock.lock();
  rate_being_written_.reset();
}

void SteeredEncoder::note_rate(std::int64_t rate) {
  rate_ = rate;
  if (rate == rate_being_written_) {
    return;
  }
  last_write_.reset();  // the keyframe is paid for
  if (recent_targets_.contains(to_kbit(rate))) {
    source_.log.detail("the application copied the target of ", to_kbit(rate), " kbit/s to ",
                       name_);
    return;
  }
  // The application may well go back to its former rate.
  recent_targets_.forget(to_kbit(user_rate_));
  user_rate_ = rate;
  if (to_kbit(rate) > 0) {
    source_.log.change("the ceiling of ", name_, " is ", to_kbit(rate), " kbit/s");
  } else {
    source_.log.change(name_, " is not steered: give it a rate in ", kind_.property);
  }
}

std::optional<int> SteeredEncoder::ceiling() const {
  const int most = to_kbit(user_rate_);
  return most > 0 && !deaf_mode_ ? std::optional(most) : std::nullopt;
}

int SteeredEncoder::ask_for_target() {
  const std::optional<int> most = ceiling();
  const int target = source_.target_under(most);
  if (!most) {
    return target;
  }
  // To most encoders, 0 means a rate of their own choice.
  const int allowed = target > 0 ? std::min(target, *most) : *most;
  recent_targets_.add(allowed, source_.now());
  return allowed;
}

}  // namespace triage::gst
