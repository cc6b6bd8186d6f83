#include "tools/bridge/bridge.hpp"

#include "net/clock.hpp"
#include "tools/bridge/containers/codecs.hpp"
#include "tools/bridge/outputs/file_name.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;
using Kind = Endpoint::Kind;

bool is_link(const Endpoint& endpoint) {
  return endpoint.kind == Kind::kTriage;
}

}  // namespace

Bridge::Bridge(Settings settings, Console& console)
    : settings_(std::move(settings)), console_(console) {
  start_gstreamer();
  for (const Endpoint& port : settings_.data_ports) {
    ports_.emplace_back(port, ports_.size());
  }
  const OutputContext context = {
      .console = console,
      .link = {settings_.passphrase, receives() ? 0 : ports_.size(), settings_.is_served},
      .reencodes = settings_.reencodes,
      .segment = settings_.segment,
      .may_rename = settings_.is_served,
      .request_keyframe = [this] { request_keyframe(); },
      .take_returned = [this](const Frame& frame) { take_returned(frame); }};
  for (const Endpoint& out : settings_.outs) {
    outlets_.emplace_back(out, context, failure_of(out));
  }
  start_input();
}

// The outputs call the input, and the input fills their schedules.
Bridge::~Bridge() {
  stop();
  for (Outlet& outlet : outlets_) {
    outlet.wait();
  }
}

bool Bridge::is_running(Duration patience) {
  constexpr Duration kLongestDelivery = 16s;  // the longest latency, and a schedule's patience
  if (const std::shared_ptr<const Link> link = input_->link(); link && link->has_failed()) {
    return false;
  }
  const auto running =
      std::ranges::find_if_not(outlets_, [](const Outlet& outlet) { return outlet.has_ended({}); });
  if (running == outlets_.end()) {
    return false;
  }
  running->has_ended(patience);
  // A lone output sets the pace, as any program in a pipe does.
  if (outlets_.size() > 1 && !ended_at_ && reading_.wait_for(0s) == std::future_status::ready) {
    ended_at_ = udp::steady_now();
  }
  return !ended_at_ || udp::steady_now() - *ended_at_ < kLongestDelivery;
}

void Bridge::finish() {
  stop();
  std::ranges::for_each(outlets_, &Outlet::join);
  if (const std::shared_ptr<const Link> link = input_->link()) {
    link->check();
  }
  reading_.get();
}

std::vector<Reading> Bridge::read_links() const {
  std::vector<Reading> readings;
  if (const std::shared_ptr<const Link> link = input_->link()) {
    readings.push_back(read_link(*link));
  }
  const bool has_several = std::ranges::count_if(settings_.outs, is_link) > 1;
  for (int number = 1; const Outlet& outlet : outlets_) {
    if (const std::shared_ptr<const Link> link = outlet.link()) {
      readings.emplace_back(read_link(*link)).output = has_several ? number : 0;
    }
    ++number;
  }
  return readings;
}

std::vector<OutputReading> Bridge::read_outputs() const {
  const std::shared_ptr<const Link> link = input_->link();
  const std::string stream_id = link ? link->stream_id() : "";
  std::vector<OutputReading> readings;
  for (const Outlet& outlet : outlets_) {
    const Outlet::Counts counts = outlet.counts();
    readings.push_back({stream_id, static_cast<int>(readings.size()) + 1, counts.is_up,
                        counts.failures, counts.pictures});
  }
  return readings;
}

bool Bridge::has_sender() const {
  const std::shared_ptr<const Link> link = input_->link();
  return link && link->peers() > 0;
}

void Bridge::push(Frame frame, Time due) {
  if (frame.is(Track::Kind::kVideo)) {
    headers_.complete(frame);
    watch_keyframes(frame);
  }
  DataPort* const port = receives() ? port_of(*frame.track) : nullptr;
  if (port != nullptr) {
    port->send(frame.bytes);
  }
  // Data of no known kind is telemetry, for which nothing is gained by waiting.
  const bool is_plain_data =
      frame.is(Track::Kind::kData) && codec_of(*frame.track) == AV_CODEC_ID_NONE;
  for (Outlet& outlet : outlets_) {
    if (is_plain_data && is_link(outlet.endpoint())) {
      outlet.schedule().push(frame, udp::steady_now());
    } else if (!is_plain_data || port == nullptr) {
      outlet.schedule().push(frame, due);
    }
  }
}

void Bridge::set_delay(Duration delay) {
  for (Outlet& outlet : outlets_) {
    outlet.schedule().set_delay(delay);
  }
}

void Bridge::clear_pictures() {
  for (Outlet& outlet : outlets_) {
    outlet.schedule().clear_pictures();
  }
}

// Without its one file, pipe or link, a bridge has no job left, and a script must learn of that.
Outlet::Failure Bridge::failure_of(const Endpoint& out) const {
  if (settings_.is_served) {
    return Outlet::Failure::kNeverFatal;
  }
  const bool is_one_file = out.kind == Kind::kFile && !has_date(out.text) &&
                           settings_.segment == Duration() && out.extension() != ".m3u8";
  return settings_.outs.size() == 1 && (is_one_file || out.kind == Kind::kPipe || is_link(out))
             ? Outlet::Failure::kAlwaysFatal
             : Outlet::Failure::kFatalAtStart;
}

void Bridge::start_input() {
  input_ = open_input(settings_.in, {console_,
                                     *this,
                                     {settings_.passphrase, ports_.size(), settings_.is_served},
                                     settings_.program});
  started_input_ = input_.get();
  for (DataPort& port : ports_) {
    port.start([this](const Frame& frame) { take_from_port(frame); });
  }
  std::packaged_task<void(const std::stop_token&)> read(
      [this](const std::stop_token& stop) { input_->run(stop); });
  reading_ = read.get_future();
  reader_ = std::jthread([this, read = std::move(read)](const std::stop_token& stop) mutable {
    read(stop);
    for (Outlet& outlet : outlets_) {
      outlet.schedule().close();
    }
  });
}

void Bridge::stop() {
  std::ranges::for_each(ports_, &DataPort::stop);
  reader_ = {};
  std::ranges::for_each(outlets_, &Outlet::stop);
}

// triageenc makes them only on request, which a player that joins or seeks behind us cannot make.
void Bridge::watch_keyframes(const Frame& picture) {
  constexpr Duration kLongestGop = 6s;  // past that of the usual encoder, which is then left alone
  const bool is_overdue = keyframe_due_ && picture.dts > *keyframe_due_;
  if (picture.is_key || is_overdue || !keyframe_due_) {
    keyframe_due_ = picture.dts + kLongestGop;
  }
  if (is_overdue && !picture.is_key && !std::ranges::all_of(settings_.outs, is_link)) {
    request_keyframe();
  }
}

void Bridge::request_keyframe() {
  if (Input* const input = started_input_) {
    input->request_keyframe();
  }
}

DataPort* Bridge::port_of(const Track& track) {
  const auto port = std::ranges::find(ports_, track.name, &DataPort::track_name);
  return port == ports_.end() ? nullptr : &*port;
}

void Bridge::take_from_port(const Frame& frame) {
  if (receives()) {
    input_->send_back(frame);
    return;
  }
  for (Outlet& outlet : outlets_) {
    if (is_link(outlet.endpoint())) {
      outlet.schedule().push_now(frame);
    }
  }
}

void Bridge::take_returned(const Frame& frame) {
  Input* const input = started_input_;
  if (DataPort* const port = receives() ? nullptr : port_of(*frame.track)) {
    port->send(frame.bytes);
  } else if (settings_.relays_return && input != nullptr) {
    input->send_back(frame);
  } else {
    const char* const relay =
        settings_.is_served ? "set relay-return = true" : "give --relay-return";
    const char* const take =
        frame.is(Track::Kind::kData) ? "give --data a port for it" : "take it from triagesink";
    console_.warn("return_" + frame.track->name + " is left out: " + (receives() ? relay : take));
  }
}

}  // namespace triage::bridge
