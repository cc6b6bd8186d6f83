#include "net/sending_end.hpp"

namespace triage::udp {

SendingEnd::SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
                       Listener listener)
    : NetworkEnd(link, link::Role::kSender), listener_(std::move(listener)) {
  start(sender_, settings);
}

void SendingEnd::configure(const transport::SendSettings& settings) {
  const EventLoop::Lock held = lock();
  sender_->configure(settings);
}

bool SendingEnd::send(const transport::SourcePicture& picture) {
  // Further than reordering or a burst from a camera puts a picture.
  constexpr Duration kFarAhead = std::chrono::seconds(1);
  EventLoop::Lock held = lock();
  // A source that runs ahead of the clock, such as a file without sync, can wait for the link.
  wait(held, [&] {
    const bool is_held = sender_->fanout().holds_pictures();
    return std::max(first_answer(), is_held ? picture.presentation - kFarAhead : Time::min());
  });
  const bool wants_keyframe = sender_->send(picture, steady_now());
  flush(std::move(held));
  return wants_keyframe;
}

void SendingEnd::send(const transport::TrackFrame& frame) {
  EventLoop::Lock held = lock();
  wait(held, [this] { return first_answer(); });
  sender_->send(frame, steady_now());
  flush(std::move(held));
}

void SendingEnd::open_track(transport::TrackId track,
                            const std::shared_ptr<const transport::TrackFormat>& format) {
  EventLoop::Lock held = lock();
  sender_->open_track(track, format, steady_now());
  flush(std::move(held));
}

void SendingEnd::end_track(transport::TrackId track) {
  EventLoop::Lock held = lock();
  sender_->end_track(track, steady_now());
  flush(std::move(held));
}

void SendingEnd::wait_for_track(transport::TrackId track) {
  EventLoop::Lock held = lock();
  wait(held, [&] { return sender_->fanout().idle_from(track); });
}

int SendingEnd::target_under(std::optional<int> ceiling) {
  const EventLoop::Lock held = lock();
  return sender_->target_under(ceiling);
}

bool SendingEnd::skips_raw_picture() {
  const EventLoop::Lock held = lock();
  return sender_->skips_raw_picture(steady_now());
}

LinkOffer SendingEnd::offer(const LinkRequest& request) {
  const EventLoop::Lock held = lock();
  return sender_->offer(request, steady_now());
}

void SendingEnd::finish() {
  EventLoop::Lock held = lock();
  sender_->finish(steady_now());
  transmit();
  wait(held, [this] { return sender_->fanout().idle_from(); });
}

void SendingEnd::set_interrupted(bool is_interrupted) {
  const EventLoop::Lock held = lock();
  is_interrupted_ = is_interrupted;
  loop_->changed().notify_all();
}

transport::SendSessionStats SendingEnd::stats() const {
  const EventLoop::Lock held = lock();
  transport::SendSessionStats stats = sender_->stats();
  keep_path_bytes(stats.paths);
  return stats;
}

void SendingEnd::keep_path_bytes(std::vector<transport::SentPathStats>& paths) const {
  for (const auto& [id, bytes] : path_bytes_) {
    if (std::ranges::count(paths, id, &transport::SentPathStats::id) == 0) {
      paths.push_back({.id = id});
    }
  }
  for (transport::SentPathStats& path : paths) {
    PathBytes& bytes = path_bytes_[path.id];
    bytes.earlier += path.bytes < bytes.latest ? bytes.latest : ByteCount();
    bytes.latest = path.bytes;
    path.bytes += bytes.earlier;
  }
}

void SendingEnd::report(EventLoop::Lock& lock) {
  NetworkEnd::report(lock);
  if (std::vector<transport::ReceivedFrame> frames = sender_->take_returned();
      !frames.empty() && listener_) {
    lock.unlock();
    listener_(std::move(frames));
    lock.lock();
  }
}

Time SendingEnd::first_answer() const {
  return std::max(sender_->link().awaited_until(),
                  sockets_ ? sockets_->host().awaited_until() : Time::min());
}

void SendingEnd::wait(EventLoop::Lock& lock, const std::function<Time()>& until) {
  while (!is_interrupted_) {
    const Time now = steady_now();
    if (const Time end = until(); end > now) {
      loop_->changed().wait_for(lock, end - now);
    } else if (loop_->has_backlog() && !is_bonded()) {
      // In a bond, the others carry the stream while one is full.
      loop_->changed().wait(lock);
    } else {
      return;
    }
  }
}

}  // namespace triage::udp
