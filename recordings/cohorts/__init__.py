"""From a laboratory's files and spreadsheets to a cohort."""
