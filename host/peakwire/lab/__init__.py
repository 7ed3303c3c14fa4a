"""From runs to named amounts and verdicts. Commands, batches and the page all go job → assay → sequence."""
