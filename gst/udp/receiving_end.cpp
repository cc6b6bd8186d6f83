#include "gst/udp/receiving_end.hpp"

namespace triage::udp {
namespace {

std::optional<wire::Address> find_server(const std::string& text) {
  if (text.empty()) {
    return std::nullopt;
  }
  const Place place = parse_host_and_port("repair-server", text);
  return resolve("repair-server", place.host, place.port);
}

}  // namespace

ReceivingEnd::ReceivingEnd(const LinkOptions& link, const receive::Settings& settings,
                           const std::string& repair_server, Viewer viewer)
    : server_(find_server(repair_server)),
      viewer_(std::move(viewer)),
      receiver_(settings, g_random_int(), server_),
      main_(listen_at("uri", link.place, link.multicast), link.secret, 1, listeners(link)),
      timer_([this, guard = link.guard] {
        guard([this] { step([this](Time now) { return receiver_.advance(now); }); });
      }) {
  if (server_ || is_multicast(main_.address())) {
    side_.emplace(open_towards_any(), link.secret, 1, listeners(link));
    side_->start();
  }
  main_.start();
}

ReceivingEnd::~ReceivingEnd() {
  main_.stop();
  if (side_) {
    side_->stop();
  }
  timer_.stop();
}

void ReceivingEnd::configure(const receive::Settings& settings) {
  const std::lock_guard lock(mutex_);
  receiver_.configure(settings);
  timer_.set(receiver_.deadline());
}

void ReceivingEnd::rejoin() {
  const std::lock_guard lock(mutex_);
  receiver_.rejoin();
}

duplex::ReceiverStats ReceivingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return receiver_.stats();
}

Line::Drops ReceivingEnd::drops() const {
  return side_ ? main_.drops() + side_->drops() : main_.drops();
}

Line::Listeners ReceivingEnd::listeners(const LinkOptions& link) {
  const auto take = [this, guard = link.guard](const auto& what, const wire::Address& from) {
    guard([&] { step([&](Time now) { return receiver_.receive(what, from, now); }); });
  };
  return {.packet = take, .status = take, .warning = link.warn, .failure = link.failure()};
}

void ReceivingEnd::step(const std::function<duplex::ReceiverOutput(Time)>& action) {
  const std::lock_guard lock(mutex_);
  duplex::ReceiverOutput output = action(steady_now());
  for (const auto& [to, feedback] : output.feedback) {
    (to == server_ || is_multicast(main_.address()) ? *side_ : main_).send(feedback, to);
  }
  for (receive::Picture& picture : output.pictures) {
    viewer_(std::move(picture));
  }
  timer_.set(receiver_.deadline());
}

}  // namespace triage::udp
