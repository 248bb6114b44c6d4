"""The controller, the requests that steer it, and the status that others read."""
