"""Who was asked to do what: enrolment, calls and participation."""
