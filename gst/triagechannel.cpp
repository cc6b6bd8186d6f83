// gst-launch-1.0 videotestsrc is-live=true ! x264enc tune=zerolatency ! rtptriagepay !
//     triagechannel loss=5 burst=2 jitter=10 seed=1 ! udpsink host=127.0.0.1 port=5004

#include <map>
#include <utility>
#include <variant>

#include "core/base/setting_error.hpp"
#include "core/coding/channel/gaussian_noise.hpp"
#include "core/coding/channel/link.hpp"
#include "gst/caps/radio_caps.hpp"
#include "gst/element/alarm.hpp"
#include "gst/elements.hpp"
#include "gst/stats/stats.hpp"
#include "gst/system/capacity_file.hpp"

namespace triage::gst {
namespace {

// Past these, buffers leave before their time. Each is over ten seconds at 80 Mbit/s.
constexpr std::size_t kMostHeld = 1 << 17;
constexpr std::size_t kMostBytesHeld = 128 << 20;

struct ChannelStats {
  std::uint64_t packets = 0;
  std::uint64_t lost = 0;
  std::uint64_t duplicated = 0;
  std::uint64_t queue_dropped = 0;
};

// A buffer's times become those of its arrival, as a network source would stamp it.
BufferPtr delayed(GstBuffer* buffer, Duration delay) {
  if (delay == Duration::zero()) {
    return BufferPtr(gst_buffer_ref(buffer));
  }
  BufferPtr copy(gst_buffer_copy(buffer));
  for (GstClockTime* time : {&GST_BUFFER_PTS(copy.get()), &GST_BUFFER_DTS(copy.get())}) {
    *time += GST_CLOCK_TIME_IS_VALID(*time) ? to_clock_time(delay) : 0;
  }
  return copy;
}

void require_packed_bits(GstCaps* caps) {
  if (bit_format_of(caps) == BitFormat::kSoft) {
    throw SettingError(
        "snr needs packed bits, and these are soft already: set it on one triagechannel only");
  }
}

class ChannelElement final : public Element {
 public:
  explicit ChannelElement(GstElement* element)
      : Element(element), alarm_(*this, [this](Time now) { release(now); }) {
    GST_PAD_SET_PROXY_CAPS(sink_pad());
    GST_PAD_SET_PROXY_CAPS(src_pad());
  }

  static std::vector<GParamSpec*> declare_properties() {
    constexpr Mutable kLive = Mutable::kWhilePlaying;
    const channel::LinkSettings usual;
    return {
        real_property(channel::kLossRange, "Percent of buffers that are lost", usual.loss_percent,
                      kLive),
        real_property(channel::kBurstRange,
                      "Mean length of a run of losses, in buffers; 1 for independent losses",
                      usual.burst, kLive),
        unsigned_property("seed", "The same seed gives the same losses", 0, Mutable::kWhenStopped),
        integer_property(channel::kDelayRange, "Milliseconds that every buffer takes",
                         usual.delay.count(), kLive),
        integer_property(channel::kJitterRange,
                         "Up to this many milliseconds more, at random; the order is kept",
                         usual.jitter.count(), kLive),
        real_property(channel::kReorderRange,
                      "Percent of buffers that are held back, so that others overtake them",
                      usual.reorder_percent, kLive),
        integer_property(channel::kReorderDelayRange, "Milliseconds by which those are held back",
                         usual.reorder_delay.count(), kLive),
        real_property(channel::kDuplicateRange, "Percent of buffers that arrive twice",
                      usual.duplicate_percent, kLive),
        integer_property(channel::kOutageIntervalRange, "Milliseconds from one outage to the next",
                         usual.outage_interval.count(), kLive),
        integer_property(channel::kOutageDurationRange,
                         "Milliseconds at the end of each interval in which all is lost",
                         usual.outage_duration.count(), kLive),
        enum_property("impulses", "A preset of impulse noise", "TriageImpulses",
                      channel::impulse_names(), usual.impulses.preset, kLive),
        real_property(channel::kImpulseLengthRange,
                      "Mean milliseconds of an impulse, or 0 for the preset's",
                      usual.impulses.length, kLive),
        real_property(channel::kImpulseIntervalRange,
                      "Mean milliseconds between impulses, or 0 for the preset's",
                      usual.impulses.interval, kLive),
        integer_property(
            channel::kLineRateRange,
            "kbit/s at which buffers cross one by one; 0 for no limit, or 24000 under impulses",
            usual.kbit_per_second, kLive),
        real_property(channel::kSnrRange,
                      "dB of Es/N0 for each bit, which then leaves as a soft bit; 100 leaves the "
                      "bytes as they are",
                      channel::kHighestSnr, kLive),
        string_property("capacity",
                        "kbit/s of a bottleneck, or steps of kbit/s@seconds such as "
                        "2500@5+700@10+2500; unset for no limit",
                        kLive),
        string_property("capacity-trace",
                        "A file in Mahimahi's format, plain or in gzip, in place of capacity",
                        Mutable::kWhenStopped),
        integer_property(channel::kQueueRange, "kB that may wait before the bottleneck",
                         channel::kUsualQueueKilobytes, kLive),
        stats_property("Counts of buffers by their fate"),
    };
  }

  void start() override {
    properties().take_change();
    link_.emplace(settings(properties()), properties().unsigned_integer("seed"));
    noise_.emplace(properties().real("snr"), ~std::uint64_t{properties().unsigned_integer("seed")});
    capacity_ = read_trace();
    steps_.clear();
    bottleneck_.reset();
    read_bottleneck_settings();
    is_soft_ = is_noisy();
    has_soft_caps_ = false;
    counts_ = {};
    alarm_.start();
  }

  void stop() override {
    alarm_.stop();
    drop_held();
  }

  void set_playing(bool playing) noexcept override { alarm_.set_playing(playing); }

  void validate(const PropertyValues& proposed) const override {
    settings(proposed).validate();
    read_steps(proposed.string("capacity"), proposed);
    if (is_soft_ || proposed.real("snr") == channel::kHighestSnr) {
      return;
    }
    if (const CapsPtr caps{gst_pad_get_current_caps(sink_pad())}) {
      require_packed_bits(caps.get());
    }
    if (!gst_pad_peer_query_accept_caps(src_pad(),
                                        CapsPtr(gst_caps_from_string(kSoftBitCaps)).get())) {
      throw SettingError(
          "snr makes soft bits, which the next element does not take: put rcpcdec there, or use "
          "loss");
    }
  }

  GstFlowReturn chain(BufferPtr buffer) override {
    if (properties().take_change()) {
      link_->configure(settings(properties()));
      noise_->set_snr(properties().real("snr"));
      is_soft_ = gives_soft_bits();
      read_bottleneck_settings();
    }
    const Time now = alarm_.arrival(to_time(GST_BUFFER_DTS_OR_PTS(buffer.get())));
    update_bottleneck(now);
    const std::vector<Time> arrivals =
        link_->cross(now, ByteCount(static_cast<std::int64_t>(gst_buffer_get_size(buffer.get()))));
    if (is_soft_) {
      buffer = with_noise(buffer.get());
    }
    for (const Time arrival : arrivals) {
      held_.emplace(arrival, delayed(buffer.get(), arrival - now));
      held_bytes_ += gst_buffer_get_size(buffer.get());
    }
    buffer.reset();
    ++counts_.packets;
    counts_.lost += arrivals.empty() ? 1 : 0;
    counts_.duplicated += arrivals.size() > 1 ? 1 : 0;
    counts_.queue_dropped += link_->last_passage() ? 0 : 1;
    stats_.set(counts_);
    return release(now);
  }

  bool sink_event(EventPtr event) override {
    const GstEventType type = GST_EVENT_TYPE(event.get());
    alarm_.observe(event.get());
    if (type == GST_EVENT_FLUSH_STOP) {
      link_->restart_time();
      bottleneck_.reset();
      const bool is_handled = Element::sink_event(std::move(event));
      flush_held();
      return is_handled;
    }
    if (type == GST_EVENT_CAPS && is_soft_) {
      require_packed_bits(caps_of(event.get()));
      announce_soft_bits();
      return true;
    }
    if (type == GST_EVENT_SEGMENT && is_soft_) {
      announce_soft_bits();
    }
    if (type == GST_EVENT_EOS) {
      release(Time::max());
    } else if (GST_EVENT_IS_SERIALIZED(event.get()) && !held_.empty()) {
      // It follows the buffers before it. A funnel sends some at each switch of its input.
      held_.emplace(held_.rbegin()->first, std::move(event));
      release(Time::min());
      return true;
    }
    return Element::sink_event(std::move(event));
  }

  bool sink_query(GstQuery* query) override {
    return gives_soft_bits() && is_about_caps(query) ? answer_with(query, "ANY")
                                                     : Element::sink_query(query);
  }

  bool src_query(GstQuery* query) override {
    return gives_soft_bits() && is_about_caps(query) ? answer_with(query, kSoftBitCaps)
                                                     : Element::src_query(query);
  }

  StructurePtr stats() const override {
    const ChannelStats counts = stats_.get();
    return make_stats("application/x-triage-channel-stats",
                      {{"packets", counts.packets},
                       {"lost-packets", counts.lost},
                       {"duplicate-packets", counts.duplicated},
                       {"queue-dropped-packets", counts.queue_dropped}});
  }

 private:
  using Item = std::variant<BufferPtr, EventPtr>;

  static bool is_about_caps(GstQuery* query) {
    return GST_QUERY_TYPE(query) == GST_QUERY_CAPS ||
           GST_QUERY_TYPE(query) == GST_QUERY_ACCEPT_CAPS;
  }

  static bool answer_with(GstQuery* query, const char* text) {
    const CapsPtr own(gst_caps_from_string(text));
    GstCaps* theirs = nullptr;
    if (GST_QUERY_TYPE(query) == GST_QUERY_ACCEPT_CAPS) {
      gst_query_parse_accept_caps(query, &theirs);
      gst_query_set_accept_caps_result(query, gst_caps_can_intersect(theirs, own.get()));
    } else {
      gst_query_parse_caps(query, &theirs);
      gst_query_set_caps_result(
          query,
          CapsPtr(gst_caps_intersect(own.get(), theirs == nullptr ? own.get() : theirs)).get());
    }
    return true;
  }

  bool is_noisy() const { return properties().real("snr") != channel::kHighestSnr; }
  bool gives_soft_bits() const { return is_soft_ || is_noisy(); }

  void announce_soft_bits() {
    if (!std::exchange(has_soft_caps_, true)) {
      release(Time::max());
      gst_pad_set_caps(src_pad(), CapsPtr(gst_caps_from_string(kSoftBitCaps)).get());
    }
  }

  BufferPtr with_noise(GstBuffer* packed) {
    announce_soft_bits();
    const rcpc::SoftBits soft = noise_->cross(MappedBuffer(packed).bytes());
    BufferPtr buffer(gst_buffer_new_memdup(soft.data(), soft.size()));
    set_timing(buffer.get(), timing_of(packed));
    return buffer;
  }

  static channel::LinkSettings settings(const PropertyValues& values) {
    return {
        .loss_percent = values.real("loss"),
        .burst = values.real("burst"),
        .delay = values.milliseconds("delay"),
        .jitter = values.milliseconds("jitter"),
        .reorder_percent = values.real("reorder"),
        .reorder_delay = values.milliseconds("reorder-delay"),
        .duplicate_percent = values.real("duplicate"),
        .outage_interval = values.milliseconds("outage-interval"),
        .outage_duration = values.milliseconds("outage-duration"),
        .impulses = {values.choice<channel::Impulses>("impulses"), values.real("impulse-length"),
                     values.real("impulse-interval")},
        .kbit_per_second = values.integer("line-rate"),
    };
  }

  std::optional<channel::Capacity> read_trace() const {
    const std::string path = properties().string("capacity-trace");
    if (path.empty()) {
      return std::nullopt;
    }
    return channel::Capacity::from_trace(host::read_capacity_trace(path))
        .for_seed(properties().unsigned_integer("seed"));
  }

  static std::optional<channel::Capacity> read_steps(const std::string& steps,
                                                     const PropertyValues& values) {
    if (steps.empty()) {
      return std::nullopt;
    }
    if (!values.string("capacity-trace").empty()) {
      throw SettingError("capacity and capacity-trace are both set: leave one of them out");
    }
    return channel::Capacity::from_steps(steps);
  }

  void read_bottleneck_settings() {
    queue_limit_ = channel::queue_limit_of("queue", properties().integer("queue"));
    if (const std::string steps = properties().string("capacity"); steps != steps_) {
      capacity_ = read_steps(steps, properties());
      steps_ = steps;
      is_capacity_new_ = true;
    }
  }

  // A capacity's time starts with the first buffer that meets it.
  void update_bottleneck(Time now) {
    const bool is_new = std::exchange(is_capacity_new_, false);
    if (!capacity_) {
      bottleneck_.reset();
    } else if (!bottleneck_) {
      bottleneck_ = std::make_shared<channel::Bottleneck>(*capacity_, queue_limit_, now);
    } else {
      bottleneck_->set_queue_limit(queue_limit_);
      if (is_new) {
        bottleneck_->set_capacity(*capacity_, now);
      }
    }
    link_->set_bottleneck(bottleneck_);
  }

  GstFlowReturn release(Time now) {
    GstFlowReturn flow = GST_FLOW_OK;
    while (
        !held_.empty() && flow == GST_FLOW_OK &&
        (held_.begin()->first <= now || held_.size() > kMostHeld || held_bytes_ > kMostBytesHeld)) {
      Item item = std::move(held_.extract(held_.begin()).mapped());
      if (auto* buffer = std::get_if<BufferPtr>(&item)) {
        held_bytes_ -= gst_buffer_get_size(buffer->get());
        flow = gst_pad_push(src_pad(), buffer->release());
      } else {
        gst_pad_push_event(src_pad(), std::get<EventPtr>(item).release());
      }
    }
    alarm_.set(held_.empty() || flow != GST_FLOW_OK ? std::nullopt
                                                    : std::optional(held_.begin()->first));
    return flow;
  }

  void flush_held() {
    for (auto& [time, item] : held_) {
      if (auto* event = std::get_if<EventPtr>(&item); event && outlives_flush(event->get())) {
        gst_pad_push_event(src_pad(), event->release());
      }
    }
    drop_held();
  }

  void drop_held() {
    held_.clear();
    held_bytes_ = 0;
  }

  std::optional<channel::Link> link_;
  std::optional<channel::Capacity> capacity_;
  std::string steps_;  // the text that the capacity was read from
  bool is_capacity_new_ = false;
  ByteCount queue_limit_;
  std::shared_ptr<channel::Bottleneck> bottleneck_;
  std::optional<channel::GaussianNoise> noise_;
  std::atomic<bool> is_soft_ = false;  // once it is, it stays so
  bool has_soft_caps_ = false;
  std::multimap<Time, Item> held_;
  std::size_t held_bytes_ = 0;
  ChannelStats counts_;
  Shared<ChannelStats> stats_;
  Alarm alarm_;
};

}  // namespace

const ElementType kTriageChannel = {
    .name = "triagechannel",
    .type_name = "TriageChannel",
    .long_name = "Seeded bad link",
    .classification = "Filter/Network",
    .description = "Loses, delays, reorders and duplicates buffers, the same way for each seed",
    .sink_caps = "ANY",
    .src_caps = "ANY",
    .properties = ChannelElement::declare_properties,
    .create = create_element<ChannelElement>,
};

}  // namespace triage::gst
