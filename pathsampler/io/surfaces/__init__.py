"""Free-energy files, as sampling programs and spreadsheets write them."""
