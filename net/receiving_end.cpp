#include "net/receiving_end.hpp"

namespace triage::udp {

ReceivingEnd::ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
                           const std::string& repair_server, Viewer viewer)
    : NetworkEnd(link, link::Role::kReceiver, !repair_server.empty()), viewer_(std::move(viewer)) {
  if (!repair_server.empty()) {
    server_.emplace("repair-server", parse_host_and_port("repair-server", repair_server),
                    steady_now());
  }
  start(receiver_, settings);
}

void ReceivingEnd::configure(const transport::ReceiveSettings& settings) {
  const EventLoop::Lock held = lock();
  receiver_->configure(settings);
  transmit();
}

void ReceivingEnd::rejoin() {
  const EventLoop::Lock held = lock();
  receiver_->rejoin();
}

void ReceivingEnd::resume() {
  const EventLoop::Lock held = lock();
  receiver_->resume(steady_now());
  transmit();
}

void ReceivingEnd::send(const transport::TrackFrame& frame) {
  EventLoop::Lock held = lock();
  receiver_->send(frame, steady_now());
  flush(std::move(held));
}

void ReceivingEnd::open_track(transport::TrackId track,
                              const std::shared_ptr<const transport::TrackFormat>& format) {
  EventLoop::Lock held = lock();
  receiver_->open_track(track, format, steady_now());
  flush(std::move(held));
}

void ReceivingEnd::end_track(transport::TrackId track) {
  EventLoop::Lock held = lock();
  receiver_->end_track(track, steady_now());
  flush(std::move(held));
}

transport::ReceiveSessionStats ReceivingEnd::stats() const {
  const EventLoop::Lock held = lock();
  return receiver_->stats();
}

void ReceivingEnd::advance(Time read_until) {
  if (server_) {
    server_->review(receiver_->session().hears_repair_server(read_until), read_until);
    if (server_->address() != receiver_->repair_server()) {
      receiver_->set_repair_server(*server_->address(), read_until);
    }
    if (const std::optional<std::string> warning = server_->take_warning()) {
      receiver_->link().warn(*warning);
    }
  }
  NetworkEnd::advance(read_until);
}

void ReceivingEnd::report(EventLoop::Lock& lock) {
  NetworkEnd::report(lock);
  transport::ReceiveOutput media = receiver_->take_media();
  if (!media.pictures.empty() || !media.frames.empty()) {
    lock.unlock();
    viewer_(std::move(media));
    lock.lock();
  }
}

}  // namespace triage::udp
