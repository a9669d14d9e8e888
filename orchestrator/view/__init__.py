"""`netrig view`: a page that shows a running lab, and changes it."""
